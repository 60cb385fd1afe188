//! Results depend on the fixes alone.

use proptest::prelude::*;
use taxiflow_proto::*;
use taxiflow_service::settings::{Profile, WireFormat};
use taxiflow_stream::topics;

use crate::{TestProcessor, history::History, north, without_times};

type Results = (Totals, Vec<(String, Row<'static>)>, Vec<String>, History);

/// Sends the fixes in pieces, and restarts the processor after each piece that is marked `true`.
fn results(fixes: &[Fix<'_>], profile: Profile, shards: u32, format: WireFormat, pieces: &[(usize, bool)]) -> Results {
    let mut processor = TestProcessor::new(|settings| {
        settings.rules.profile = profile;
        settings.kafka.partitions = shards;
        settings.kafka.format = format;
    });
    processor.start();
    processor.put_zone("a", Some(9.5));
    processor.put_zone("b", Some(10.0));
    let mut sent = 0;
    for &(length, restart) in pieces.iter().chain([&(fixes.len(), false)]) {
        let piece = &fixes[sent..fixes.len().min(sent + length)];
        processor.send(1, sent as u64, piece);
        sent += piece.len();
        if restart {
            processor.totals_at(sent as u64);
            processor.stop();
            processor.start();
        }
    }
    let totals = processor.totals_at(sent as u64);
    let mut rows = processor.rows(&topics::PROCESSED);
    rows.sort_by_key(|(id, row)| (id.clone(), row.version));
    for (_, row) in &mut rows {
        *row = without_times(*row);
    }
    let alerts = [topics::ALERTS, topics::OPERATOR_ALERTS].into_iter().flat_map(|topic| processor.alerts(&topic));
    let mut alerts: Vec<_> = alerts.map(|alert| format!("{} {}", alert.id, alert.value)).collect();
    alerts.sort();
    (totals, rows, alerts, History::of(&processor))
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 6,
        max_shrink_iters: 20,
        rng_seed: prop::test_runner::RngSeed::Fixed(4),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn batches_shards_format_and_restarts_change_nothing(
        moves in prop::collection::vec((0..6usize, -3..60i64, prop_oneof![9 => -0.9..0.9, 1 => -30.0..30.0], 0..40u8), 300),
        pieces in prop::collection::vec((1..40usize, prop::bool::weighted(0.2)), 10),
        shards in 1..5u32,
        format in prop::sample::select(&[WireFormat::Protobuf, WireFormat::Json][..]),
    ) {
        let mut taxis = [(0, 9.5); 6];
        let fixes: Vec<_> = moves.iter().map(|&(taxi, later, further, trouble)| {
            taxis[taxi] = (taxis[taxi].0 + later, taxis[taxi].1 + further);
            let fix = north(["1", "2", "003", "京B", "=1+1", "a b"][taxi], taxis[taxi].0, taxis[taxi].1);
            Fix { end: trouble < 2, latitude: if matches!(trouble, 1 | 2) { 95.0 } else { fix.latitude }, ..fix }
        }).collect();
        for profile in [Profile::Classic, Profile::Clean] {
            let undisturbed = results(&fixes, profile, 1, WireFormat::Protobuf, &[]);
            let (totals, _, _, history) = &undisturbed;
            prop_assert!(totals.ended_trips > 0 && totals.zone_alerts > 0 && totals.late > 0);
            prop_assert!(!history.segments.is_empty() && !history.days.is_empty());
            prop_assert_eq!(results(&fixes, profile, shards, format, &pieces), undisturbed);
        }
    }
}
