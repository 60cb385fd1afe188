//! What the processor has published, as a `read_committed` reader sees it.

use std::collections::BTreeMap;

use taxiflow_proto::{Alert, Format, Row, Version, Wire, time::Tz};
use taxiflow_stream::{TopicSpec, topics};

use super::{Results, Topics};

/// It reads both formats.
pub const WIRE: Wire = Wire { format: Format::Protobuf, zone: Tz::Asia__Shanghai };

/// Each output's content, without its version and its clock times, and the version of each copy of it.
#[derive(Default)]
pub struct Outputs(BTreeMap<String, Vec<Version>>);

impl Outputs {
    /// The key of the records that a test puts on a topic itself, which are left out.
    pub const FOREIGN: &str = "foreign";

    pub fn read(from: &Topics) -> Self {
        let values = |topic: &TopicSpec| {
            let records = from.read(topic).into_iter().filter(|record| record.key != Self::FOREIGN.as_bytes());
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

    /// Sorted. A reject that came twice is there twice.
    pub fn origins_of_rejects(from: &Topics) -> Vec<String> {
        let records = from.read(&topics::REJECTED).into_iter().filter(|record| record.key != Self::FOREIGN.as_bytes());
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

    /// Fails unless both have the same outputs, and every copy of one has the same version.
    pub fn assert_same_as(&self, expected: &Self) {
        let results = |outputs: &Self| Results::from_iter(outputs.0.keys().map(|key| (key.clone(), String::new())));
        results(self).compare(&results(expected)).unwrap_or_else(|error| panic!("on the topics: {error}"));
        for (content, versions) in &self.0 {
            assert!(versions.iter().all(|version| *version == versions[0]), "{content} came as {versions:?}");
        }
    }

    /// The outputs that came more than once.
    pub fn repeated(&self) -> Vec<&str> {
        self.0.iter().filter(|(_, versions)| versions.len() > 1).map(|(content, _)| content.as_str()).collect()
    }
}
