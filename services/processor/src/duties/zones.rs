//! Puts the file's zones on the zones topic, and copies every change on that topic into each shard's partition.
//!
//! There a change has a fixed place among the fixes, so a shard that reads its input again raises the same alerts.

use std::collections::BTreeMap;

use taxiflow_proto::{FORMAT, Message, RawRecord, ZoneChange, ZoneChanges, ZoneRecord};
use taxiflow_service::Probe;
use taxiflow_stream::{Batch, Outgoing, Record, Result, Start, Writer};
use taxiflow_zones::MAX_FEATURE_BYTES;

use super::{Duties, STEP};

impl Duties {
    /// The probe turns ready once every shard has been sent the zones that there were at the start.
    pub(super) fn send_zones(&self, next_offset: &mut u64, probe: &Probe) -> Result<()> {
        let (topic, mut reader, mut writer) = (&self.topics.zones, self.log.reader()?, self.log.prompt_writer()?);
        self.publish_file(&mut *writer)?;
        let mut last = None;
        self.log.read_to_end(topic, 0, *next_offset, &mut |record| last = Some(record.offset))?;
        reader.start(topic, 0, if *next_offset == 0 { Start::Oldest } else { Start::At(*next_offset) })?;
        while !self.ctx.shutdown.is_requested() {
            if last < Some(*next_offset) {
                probe.ready();
            }
            for batch in reader.poll(STEP)? {
                self.forward(&mut *writer, &batch)?;
                *next_offset = batch.next_offset();
            }
        }
        Ok(())
    }

    /// Makes the topic agree with the file, and leaves the zones that came through the API alone.
    fn publish_file(&self, writer: &mut dyn Writer) -> Result<()> {
        let (topic, mut published) = (&self.topics.zones, BTreeMap::new());
        self.log.read_to_end(topic, 0, 0, &mut |record| match zone_of(&record) {
            Some(zone) if zone.from_file => _ = published.insert(zone.id, zone.feature),
            Some(zone) => _ = published.remove(&zone.id),
            None => {}
        })?;
        let changed = self.file_zones.iter().filter(|&(id, feature)| published.get(id) != Some(feature));
        let dropped = published.keys().filter(|&id| !self.file_zones.contains_key(id)).map(|id| (id, ""));
        let record = |(id, feature): (&String, &str)| {
            let zone = ZoneRecord {
                format: FORMAT,
                id: id.clone(),
                feature: feature.to_owned(),
                from_file: !feature.is_empty(),
            };
            (id.clone(), zone.encode_to_vec())
        };
        let records: Vec<_> = changed.map(|(id, feature)| (id, feature.as_str())).chain(dropped).map(record).collect();
        self.deliver(
            writer,
            records.iter().map(|(id, value)| Outgoing {
                topic,
                partition: 0,
                key: Some(id.as_bytes()),
                value: Some(value),
            }),
        )
    }

    fn forward(&self, writer: &mut dyn Writer, batch: &Batch) -> Result<()> {
        let change = |record: &Record| {
            zone_of(record).map(|zone| ZoneChange { offset: record.offset, id: zone.id, feature: zone.feature })
        };
        let (mut rest, mut rewound) = (batch.records.iter().filter_map(change).peekable(), batch.rewound);
        while rest.peek().is_some() {
            let (mut changes, mut bytes) = (Vec::new(), 0);
            while let Some(change) = rest.next_if(|_| bytes < MAX_FEATURE_BYTES) {
                bytes += change.encoded_len();
                changes.push(change);
            }
            let zones = Some(ZoneChanges { changes, rewound: std::mem::take(&mut rewound) });
            let value = RawRecord { format: FORMAT, zones, ..RawRecord::default() }.encode_to_vec();
            let to = |partition| Outgoing { topic: &self.topics.raw, partition, key: None, value: Some(&value) };
            // Shard 0 comes last, so that its state tells the next owner of this duty what every shard has.
            self.deliver(writer, (1..self.topics.raw.partitions()).map(to))?;
            self.deliver(writer, [to(0)])?;
        }
        Ok(())
    }
}

/// A tombstone is a deletion too.
fn zone_of(record: &Record) -> Option<ZoneRecord> {
    if record.value.is_none() {
        return Some(ZoneRecord {
            id: String::from_utf8(record.key.as_deref()?.to_vec()).ok()?,
            ..ZoneRecord::default()
        });
    }
    let fits = |zone: &ZoneRecord| zone.encoded_len() <= 2 * MAX_FEATURE_BYTES;
    let zone = taxiflow_proto::decode(record.bytes()).ok().filter(fits);
    if zone.is_none() {
        tracing::warn!("skipped the record at offset {} of the zones topic, which is not a zone", record.offset);
    }
    zone
}
