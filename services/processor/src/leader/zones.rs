//! Puts the file's zones on the zones topic, and copies every change on that topic into each shard's partition.
//!
//! In that partition a change has a fixed order among the fixes, so a shard that reads its input again raises the same alerts.

use std::collections::BTreeMap;

use taxiflow_proto::{FORMAT, Message, RawRecord, ZoneChange, ZoneChanges, ZoneRecord};
use taxiflow_service::Probe;
use taxiflow_stream::{Batch, Outgoing, Record, Result, Start, Writer};
use taxiflow_zones::MAX_FEATURE_BYTES;

use super::context::{LeaderContext, POLL_INTERVAL};

/// The probe turns ready once every shard has been sent the zones that there were at the start.
pub(super) fn send(leader: &LeaderContext, next_offset: &mut u64, probe: &Probe) -> Result<()> {
    let topic = &leader.topics.zones;
    let mut reader = leader.log.reader()?;
    let mut writer = leader.log.prompt_writer()?;
    publish_file(leader, &mut *writer)?;
    let mut last = None;
    leader.log.read_to_end(topic, 0, *next_offset, &mut |record| last = Some(record.offset))?;
    reader.start(topic, 0, if *next_offset == 0 { Start::Oldest } else { Start::At(*next_offset) })?;
    while !leader.ctx.shutdown.is_requested() {
        if last < Some(*next_offset) {
            probe.ready();
        }
        for batch in reader.poll(POLL_INTERVAL)? {
            forward(leader, &mut *writer, &batch)?;
            *next_offset = batch.next_offset();
        }
    }
    Ok(())
}

/// Makes the topic agree with the file, and leaves the zones that came through the API alone.
fn publish_file(leader: &LeaderContext, writer: &mut dyn Writer) -> Result<()> {
    let topic = &leader.topics.zones;
    let mut published = BTreeMap::new();
    leader.log.read_to_end(topic, 0, 0, &mut |record| match zone_of(&record) {
        Some(zone) if zone.from_file => _ = published.insert(zone.id, zone.feature),
        Some(zone) => _ = published.remove(&zone.id),
        None => {}
    })?;
    let changed = leader.file_zones.iter().filter(|&(id, feature)| published.get(id) != Some(feature));
    let dropped = published.keys().filter(|&id| !leader.file_zones.contains_key(id));
    let record = |id: &String, feature: &str| {
        let zone =
            ZoneRecord { format: FORMAT, id: id.clone(), feature: feature.to_owned(), from_file: !feature.is_empty() };
        (id.clone(), zone.encode_to_vec())
    };
    let records: Vec<_> =
        changed.map(|(id, feature)| record(id, feature)).chain(dropped.map(|id| record(id, ""))).collect();
    leader.deliver(
        writer,
        records.iter().map(|(id, value)| Outgoing {
            topic,
            partition: 0,
            key: Some(id.as_bytes()),
            value: Some(value),
        }),
    )
}

fn forward(leader: &LeaderContext, writer: &mut dyn Writer, batch: &Batch) -> Result<()> {
    let change = |record: &Record| {
        zone_of(record).map(|zone| ZoneChange { offset: record.offset, id: zone.id, feature: zone.feature })
    };
    let mut rest = batch.records.iter().filter_map(change).peekable();
    let mut rewound = batch.rewound;
    while rest.peek().is_some() {
        let mut changes = Vec::new();
        let mut bytes = 0;
        while let Some(change) = rest.next_if(|_| bytes < MAX_FEATURE_BYTES) {
            bytes += change.encoded_len();
            changes.push(change);
        }
        let zones = Some(ZoneChanges { changes, rewound: std::mem::take(&mut rewound) });
        let value = RawRecord { format: FORMAT, zones, ..RawRecord::default() }.encode_to_vec();
        let to = |partition| Outgoing { topic: &leader.topics.raw, partition, key: None, value: Some(&value) };
        // Shard 0 comes last, so that its state tells the next leader what every shard has.
        leader.deliver(writer, (1..leader.topics.raw.partitions()).map(to))?;
        leader.deliver(writer, [to(0)])?;
    }
    Ok(())
}

/// Returns the zone in a record of the zones topic. A tombstone counts as a deletion.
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
        tracing::warn!(offset = record.offset, "skipped a record of the zones topic that is not a zone");
    }
    zone
}
