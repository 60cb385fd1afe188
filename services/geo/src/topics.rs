//! The topics that the service reads and writes.

use taxiflow_service::Context;
use taxiflow_stream::{SharedLog, Topic, ensure, topics};

#[derive(Clone)]
pub(crate) struct Topics {
    pub raw: Topic,
    pub sightings: Topic,
    pub requests: Topic,
    pub rejected: Topic,
    pub events: Topic,
    pub features: Topic,
    pub hotspots: Topic,
}

impl Topics {
    /// Creates the topics that are missing.
    pub fn ensure(ctx: &Context, log: &SharedLog) -> anyhow::Result<Self> {
        let topic = |spec| ensure(ctx, &**log, spec);
        Ok(Self {
            raw: topic(&topics::RAW)?,
            sightings: topic(&topics::SIGHTINGS)?,
            requests: topic(&topics::RIDE_REQUESTS)?,
            rejected: topic(&topics::REJECTED)?,
            events: topic(&topics::CITY_EVENTS)?,
            features: topic(&topics::FEATURES)?,
            hotspots: topic(&topics::HOTSPOTS)?,
        })
    }

    /// Returns the number of inputs. The partitions of the sightings have the first indexes, and the partitions of the
    /// ride requests follow. The Protobuf messages call the index of an input its `lane`.
    pub fn input_count(&self) -> usize {
        (self.raw.partitions() + self.requests.partitions()) as usize
    }
}
