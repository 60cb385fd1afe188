//! Under the `clean` profile, the report and the backfill give what the processor gives for the same fixes, although
//! the processor gets them in the order in which the devices send them.

use std::{
    collections::{BTreeMap, BTreeSet},
    convert::Infallible,
    fmt::Write as _,
};

use taxiflow_fleet::DaySum;
use taxiflow_producer::Rows;
use taxiflow_proto::{
    Alert, Day, Fix, FixBlockBuilder, HistoryBatch, Readings, Segment, SegmentKind, Totals,
    time::{LocalTime, now_ms},
};
use taxiflow_service::{Context, Settings, settings::Span};
use taxiflow_stream::{Outgoing, topics};
use taxiflow_testkit::eventually;

use crate::support::*;

/// What a store holds once it has applied the history topic and the alerts topics.
#[derive(Default)]
struct History {
    segments: BTreeMap<(String, i64, bool), Segment>,
    days: BTreeMap<(String, i64), Day>,
    /// The value of each alert, by its id.
    alerts: BTreeMap<String, f64>,
    corrections: usize,
}

impl History {
    fn of(harness: &Harness) -> Self {
        let wire = Settings::default().wire();
        let segment_key =
            |segment: &Segment| (segment.taxi_id.clone(), segment.start_ms, segment.kind() == SegmentKind::Speeding);
        let day_key = |day: &Day| (day.taxi_id.clone(), day.start_ms);
        let alert_entry = |alert: Alert| (alert.id, alert.value);

        let mut history = Self::default();
        for value in [topics::ALERTS, topics::OPERATOR_ALERTS].iter().flat_map(|topic| harness.values(topic)) {
            history.alerts.extend([alert_entry(wire.decode_alert(&value).unwrap())]);
        }
        for value in harness.values(&topics::HISTORY) {
            let corrections = wire.decode_corrections(&value).unwrap();
            history.corrections += corrections.len();
            for segment in &corrections.withdrawn_segments {
                history.segments.remove(&segment_key(segment));
            }
            for day in &corrections.withdrawn_days {
                history.days.remove(&day_key(day));
            }
            for alert in &corrections.withdrawn_alerts {
                history.alerts.remove(&alert.id);
            }
            let HistoryBatch { segments, days, alerts, .. } = wire.decode_history(&value).unwrap();
            let segment_entry = |segment| (segment_key(&segment), Segment { as_of_ms: 0, ..segment });
            history.segments.extend(segments.into_iter().map(segment_entry));
            history.days.extend(days.into_iter().map(|day| (day_key(&day), day)));
            history.alerts.extend(alerts.into_iter().map(alert_entry));
        }
        history
    }
}

/// Returns an hour of fixes from every kind of device. As in a file, each taxi has one trip, which its newest fix ends.
fn fixes_of_one_trip_each() -> Vec<SentFix> {
    let mut sent = simulated_head_start(30, |settings| settings.simulator.head_start = Span::secs(3600));
    let mut newest = BTreeMap::<String, (i64, usize)>::new();
    for (index, fix) in sent.iter_mut().enumerate() {
        fix.end = false;
        let known = newest.entry(fix.id.clone()).or_default();
        *known = (fix.time_ms, index).max(*known);
    }
    newest.values().for_each(|&(_, index)| sent[index].end = true);
    sent
}

fn as_file(fixes: &[SentFix]) -> String {
    let mut text = String::from("id,time,lat,lon,speed_kmh,accuracy,valid,ignition\n");
    for SentFix { id, time_ms, latitude, longitude, readings, .. } in fixes {
        let Readings { speed_kmh, accuracy_m, valid, ignition, .. } = *readings;
        let numbers = [speed_kmh, accuracy_m].map(|number| number.map(|number| number.to_string()).unwrap_or_default());
        let flags = [valid, ignition].map(|flag| flag.map(|flag| flag.to_string()).unwrap_or_default());
        writeln!(text, "{id},{time_ms},{latitude},{longitude},{},{}", numbers.join(","), flags.join(",")).unwrap();
    }
    text
}

/// Passes the fixes through the processor as live ones. Returns its log and the fleet's totals.
fn process(fixes: &[SentFix]) -> (Harness, Totals) {
    let mut settings = Settings::default();
    settings.processor.checkpoint_interval = Span::millis(20);
    let wire = settings.wire();
    let harness = Harness::new();
    let raw = harness.log.ensure(&topics::RAW).unwrap();
    let mut writer = harness.log.writer().unwrap();
    for partition in 0..raw.partitions() {
        let own: Vec<_> = fixes.iter().filter(|fix| raw.partition_for(fix.id.as_bytes()) == partition).collect();
        for chunk in own.chunks(100) {
            let mut block = FixBlockBuilder::default();
            for &&SentFix { ref id, time_ms, latitude, longitude, end, ref readings, .. } in chunk {
                block.push_with(Fix { taxi_id: id, time_ms, latitude, longitude, end }, readings);
            }
            let Ok(()) = wire.encode_fixes::<Infallible>(block.take(now_ms()), |key, value| {
                writer.send(Outgoing { topic: &raw, partition, key, value: Some(value) }).unwrap();
                Ok(())
            });
        }
    }

    let ctx = Context::new(settings);
    let mut totals = Totals::default();
    std::thread::scope(|scope| {
        let _stop = ctx.shutdown.on_drop();
        scope.spawn(|| taxiflow_processor::run(ctx.clone(), harness.log.clone()).unwrap());
        eventually("the processor to count every fix", || {
            let newest = harness.values(&topics::FLEET_METRICS).pop();
            totals = newest.and_then(|value| wire.decode_fleet(&value).unwrap().totals).unwrap_or_default();
            totals.fixes() == fixes.len() as u64
        });
    });
    (harness, totals)
}

#[test]
fn report_and_backfill_agree_with_the_processor_on_devices_with_habits() {
    let fixes = fixes_of_one_trip_each();
    let input = folder(&[("fleet.csv", as_file(&fixes))]);
    let settings = clean_settings_for(input.path(), &[]);
    let (log, totals) = process(&fixes);
    let live = History::of(&log);
    assert!(totals.late > 0 && totals.jump > 0 && live.corrections > 0 && !live.alerts.is_empty(), "{totals:?}");

    let backfilled = History::of(&backfill(settings.clone()));
    assert_eq!(backfilled.days, live.days);
    assert_eq!(backfilled.alerts, live.alerts);
    assert_eq!(backfilled.segments, live.segments);

    let live_days = live.days.values().map(|day| {
        let mut sum = DaySum::default();
        sum.add(day);
        let date = LocalTime::new(day.start_ms, settings.timezone).date().to_string();
        [&[day.taxi_id.clone(), date][..], &sum.cells()].concat()
    });
    assert_eq!(BTreeSet::from_iter(report_lines(&settings, Rows::TaxiDays)), live_days.collect());
    let Totals { speed_alerts, geofence_alerts, .. } = totals;
    let summary = format!("{:.3} km, {speed_alerts} speed alerts, {geofence_alerts} geofence", totals.distance_km());
    assert_says(&report_with(&settings).unwrap().notes, &[&summary]);
}
