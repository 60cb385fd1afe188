//! Decides where a new webhook begins, and stores that as its group's offsets.
//!
//! Only a group with no offset at all is new. It gets an offset for every partition in one commit, empty partitions
//! included. So a later outage, however long, is never mistaken for a first start.

use taxiflow_proto::time::now_ms;
use taxiflow_service::Probe;
use taxiflow_stream::{Log, Member, Position, Result, Topic};

/// A new webhook also gets alerts up to this age, in case the notifier was the last service to start.
const FIRST_LOOK_BACK_MS: i64 = 600_000;

pub(crate) fn commit_if_new(log: &dyn Log, member: &dyn Member, topics: &[Topic], probe: &Probe) -> Result<()> {
    if has_offsets(member, topics)? {
        return Ok(());
    }
    let since_ms = now_ms() - FIRST_LOOK_BACK_MS;
    let mut positions = Vec::new();
    for (topic, partition) in partitions(topics) {
        probe.beat();
        let present = log.offsets(topic, partition)?;
        let mut offset = present.end;
        log.read_to_end(topic, partition, present.start, &mut |record| {
            probe.beat();
            if record.timestamp_ms >= since_ms {
                offset = offset.min(record.offset);
            }
        })?;
        positions.push(Position { topic: topic.clone(), partition, offset });
    }
    // Another copy of the notifier may have been quicker, and may have delivered alerts since.
    if has_offsets(member, topics)? { Ok(()) } else { member.commit(&positions) }
}

fn has_offsets(member: &dyn Member, topics: &[Topic]) -> Result<bool> {
    for (topic, partition) in partitions(topics) {
        if member.committed(topic, partition)?.is_some() {
            return Ok(true);
        }
    }
    Ok(false)
}

fn partitions(topics: &[Topic]) -> impl Iterator<Item = (&Topic, u32)> {
    topics.iter().flat_map(|topic| (0..topic.partitions()).map(move |partition| (topic, partition)))
}
