//! What the processor has published, as a `read_committed` reader sees it.

use std::collections::BTreeMap;

use taxiflow_proto::{Alert, Format, Row, Version, Wire, time::Tz};
use taxiflow_stream::{TopicSpec, topics};

use super::{Results, Topics};

/// This decoder reads both Protobuf and JSON.
pub const WIRE: Wire = Wire { format: Format::Protobuf, zone: Tz::Asia__Shanghai };

/// Maps each output's content, without its version and clock times, to the version of each copy of that output.
#[derive(Default)]
pub struct Outputs(BTreeMap<String, Vec<Version>>);

impl Outputs {
    /// A test gives this key to the records that it writes itself, so that they are left out here.
    pub const TEST_KEY: &str = "foreign";

    pub fn read(from: &Topics) -> Self {
        let values = |topic: &TopicSpec| {
            let records = from.read(topic).into_iter().filter(|record| record.key != Self::TEST_KEY.as_bytes());
            records.map(|record| record.value)
        };
        let mut outputs = Self::default();
        for value in values(&topics::PROCESSED) {
            WIRE.decode_rows(&value).unwrap().rows().for_each(|row| outputs.add_row(row));
        }
        for value in values(&topics::HISTORY) {
            let batch = WIRE.decode_history(&value).unwrap();
            batch.rows.unwrap_or_default().rows().for_each(|row| outputs.add_row(row));
        }
        for value in values(&topics::ALERTS).chain(values(&topics::OPERATOR_ALERTS)) {
            let alert = WIRE.decode_alert(&value).unwrap();
            let content = Alert { version: None, sent_at_ms: 0, processed_at_ms: 0, ..alert.clone() };
            outputs.add(format!("{content:?}"), alert.version.unwrap());
        }
        outputs
    }

    /// Returns the origin of each reject, sorted. A reject that was published twice is listed twice.
    pub fn origins_of_rejects(from: &Topics) -> Vec<String> {
        let records = from.read(&topics::REJECTED).into_iter().filter(|record| record.key != Self::TEST_KEY.as_bytes());
        let mut origins: Vec<String> =
            records.map(|record| WIRE.decode_reject(&record.value).unwrap().origin).collect();
        origins.sort();
        origins
    }

    fn add_row(&mut self, row: Row<'_>) {
        let content = Row { version: Version::default(), sent_at_ms: 0, received_at_ms: 0, processed_at_ms: 0, ..row };
        self.add(format!("{content:?}"), row.version);
    }

    fn add(&mut self, content: String, version: Version) {
        self.0.entry(content).or_default().push(version);
    }

    /// Fails unless both runs have the same outputs, and all copies of an output have the same version.
    pub fn assert_same_as(&self, expected: &Self) {
        assert!(!expected.0.is_empty(), "the run to compare with has no output");
        let results = |outputs: &Self| Results::from_iter(outputs.0.keys().map(|key| (key.clone(), String::new())));
        results(self).compare(&results(expected)).unwrap_or_else(|error| panic!("on the topics: {error}"));
        for (content, versions) in &self.0 {
            assert!(versions.iter().all(|version| *version == versions[0]), "{content} came as {versions:?}");
        }
    }

    pub fn contains_text(&self, text: &str) -> bool {
        self.0.keys().any(|content| content.contains(text))
    }

    /// The outputs that came more than once.
    pub fn repeated(&self) -> Vec<&str> {
        self.0.iter().filter(|(_, versions)| versions.len() > 1).map(|(content, _)| content.as_str()).collect()
    }
}
