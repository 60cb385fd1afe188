//! `processor.max_taxis` bounds the number of live devices.

use taxiflow_proto::*;

use crate::{TestProcessor, north};

#[test]
fn new_live_ids_beyond_the_limit_are_refused_and_nothing_else_is() {
    let processor = TestProcessor::new(|settings| settings.processor.max_taxis = 2).started();
    processor.send(0, 0, &[north("a", 0, 0.0), north("b", 0, 0.0), north("b", 60, 0.5), north("c", 0, 0.0)]);
    processor.send_bytes(br#"{"taxi_id": "d", "timestamp": "soon"}"#);
    processor.send_heartbeat(0, "e");
    processor.send(5, 0, &[north("replayed", 0, 0.0)]);
    processor.send(0, 0, &[north("a", 60, 0.5)]);

    let totals = processor.totals_at(7);
    assert_eq!((totals.active_taxis, totals.accepted, totals.invalid), (3, 5, 2));
    assert_eq!(processor.reject_reasons(), ["too_many_taxis", "undecodable"]);
    assert_eq!(JsonFix::read(&processor.rejects()[0].original, processor.wire().zone).unwrap().fix().taxi_id, "c");
    assert!(processor.has_metric(r#"taxiflow_rejects_total{reason="too_many_taxis"} 1"#));
    taxiflow_testkit::eventually("three keys", || processor.has_metric(r#"taxiflow_state_keys{stage="processor"} 3"#));
}

#[test]
fn a_fleet_of_just_the_limit_fits_its_shards_and_a_flood_does_not() {
    let processor = TestProcessor::new(|settings| {
        settings.kafka.partitions = 4;
        settings.processor.max_taxis = 1000;
    });
    let processor = processor.started();
    let ids: Vec<_> = (0..3000).map(|number| format!("cab-{number}")).collect();
    let fixes: Vec<_> = ids.iter().map(|id| north(id, 0, 0.0)).collect();
    processor.send(0, 0, &fixes[..1000]);
    assert_eq!(processor.totals_at(1000).active_taxis, 1000);
    processor.send(0, 0, &fixes[1000..]);
    let totals = processor.totals_at(3000);
    assert!(totals.active_taxis < 1400 && totals.active_taxis + totals.invalid == 3000, "{totals:?}");
}
