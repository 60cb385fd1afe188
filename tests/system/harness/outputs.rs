//! What the processor and city analytics have published, as a `read_committed` reader sees it.

use std::collections::{BTreeMap, BTreeSet};

use taxiflow_proto::{Alert, CityView, Format, Outcome, Row, Version, Wire, time::Tz};
use taxiflow_stream::{TopicSpec, topics};

use super::{Results, Topics};

/// This decoder reads both Protobuf and JSON.
pub const WIRE: Wire = Wire { format: Format::Protobuf, zone: Tz::Asia__Shanghai };

#[derive(Default)]
pub struct Outputs {
    /// Maps what identifies an output, such as its taxi and version, to the content of each copy of that output.
    copies: BTreeMap<String, Vec<String>>,
    /// The outputs that follow from the fixes alone, without the parts that depend on when the sweeps came.
    of_fixes: BTreeSet<String>,
}

impl Outputs {
    /// A test gives this key to the records that it writes itself, so that they are left out here.
    pub const TEST_KEY: &str = "foreign";

    pub fn read(from: &Topics) -> Self {
        let mut outputs = Self::default();
        for value in values(from, &topics::PROCESSED) {
            WIRE.decode_rows(&value).unwrap().rows().for_each(|row| outputs.add_row("row", row));
        }
        for value in values(from, &topics::HISTORY) {
            let late = WIRE.decode_history(&value).unwrap().rows.unwrap_or_default();
            late.rows().for_each(|row| outputs.add_row("late row", row));
            let set_aside = WIRE.decode_corrections(&value).unwrap().set_aside.unwrap_or_default();
            set_aside.rows().for_each(|row| outputs.add_row("row set aside", row));
        }
        for alert in Self::alerts(from, &[topics::ALERTS, topics::OPERATOR_ALERTS]) {
            let content = Alert { sent_at_ms: 0, processed_at_ms: 0, ..alert };
            outputs.add_copy(format!("alert {} {:?}", content.id, content.version), format!("{content:?}"));
        }
        for value in values(from, &topics::REJECTED) {
            let reject = WIRE.decode_reject(&value).unwrap();
            let content = format!("{} {}", reject.taxi_id, reject.detail);
            outputs.add_copy(format!("reject {} {:?}", reject.origin, reject.version), content);
        }
        outputs
    }

    /// Adds the features of every minute, and the hotspots.
    pub fn with_city_views(mut self, from: &Topics) -> Self {
        for value in values(from, &topics::FEATURES).chain(values(from, &topics::HOTSPOTS)) {
            let view: CityView = taxiflow_proto::decode(&value).unwrap();
            let subject = format!("view {} at {}", view.key(), view.time_ms);
            self.add_copy(subject.clone(), format!("{view:?}"));
            self.of_fixes.insert(format!("{subject}: {:?}", CityView { version: None, ..view }));
        }
        self
    }

    pub fn alerts(from: &Topics, topics: &[TopicSpec]) -> Vec<Alert> {
        topics.iter().flat_map(|topic| values(from, topic)).map(|value| WIRE.decode_alert(&value).unwrap()).collect()
    }

    fn add_row(&mut self, kind: &str, row: Row<'_>) {
        let row = Row { sent_at_ms: 0, received_at_ms: 0, processed_at_ms: 0, ..row };
        self.add_copy(format!("{kind} {} {} {:?}", row.taxi_id, row.time_ms, row.version), format!("{row:?}"));
        if row.outcome != Outcome::Repeat {
            let without_totals = Row {
                version: Version::default(),
                distance_km: 0.0,
                avg_speed_kmh: 0.0,
                speed_alerts: 0,
                geofence_alerts: 0,
                accepted: if row.outcome == Outcome::Late { 0 } else { row.accepted },
                // A jump has the marker's speed, which a sweep may have found stale.
                speed_kmh: if row.outcome == Outcome::Jump { 0.0 } else { row.speed_kmh },
                ..row
            };
            self.of_fixes.insert(format!("{kind} {without_totals:?}"));
        }
    }

    fn add_copy(&mut self, identity: String, content: String) {
        self.copies.entry(identity).or_default().push(content);
    }

    /// Fails unless both runs have the same outputs of fixes, and all copies of an output have the same content and
    /// version.
    pub fn assert_same_as(&self, expected: &Self) {
        assert!(!expected.of_fixes.is_empty(), "the run to compare with has no output");
        let results =
            |outputs: &Self| Results::from_iter(outputs.of_fixes.iter().map(|key| (key.clone(), String::new())));
        results(self).compare(&results(expected)).unwrap_or_else(|error| panic!("on the topics: {error}"));
        for (identity, contents) in &self.copies {
            assert!(contents.iter().all(|content| *content == contents[0]), "{identity} came as {contents:#?}");
        }
        // A row that came again with another version would add an identity, and no content.
        let rows = |outputs: &Self| {
            let is_of_fix = |content: &str| content.starts_with("Row") && !content.contains("outcome: Repeat");
            outputs.copies.values().filter(|contents| is_of_fix(&contents[0])).count()
        };
        assert_eq!(rows(self), rows(expected), "versions of the rows of fixes");
    }

    /// Returns the number of outputs of a kind, such as `reject` or `late row`. Copies do not count.
    pub fn count(&self, kind: &str) -> u64 {
        self.copies.keys().filter(|identity| identity.starts_with(kind)).count() as u64
    }

    /// The outputs that came more than once.
    pub fn repeated(&self) -> Vec<&str> {
        self.copies.iter().filter(|(_, contents)| contents.len() > 1).map(|(identity, _)| identity.as_str()).collect()
    }
}

fn values(from: &Topics, topic: &TopicSpec) -> impl Iterator<Item = Vec<u8>> + use<> {
    let records = from.read(topic).into_iter().filter(|record| record.key != Outputs::TEST_KEY.as_bytes());
    records.map(|record| record.value)
}
