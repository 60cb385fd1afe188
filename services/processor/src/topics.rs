//! The topics that the processor uses.

use taxiflow_service::Context;
use taxiflow_stream::{Log, Topic, ensure, topics};

#[derive(Clone)]
pub(crate) struct Topics {
    pub raw: Topic,
    pub processed: Topic,
    pub alerts: Topic,
    pub operator_alerts: Topic,
    pub zones: Topic,
    pub occupancy: Topic,
    /// This is `None` when there is no geo service to read it.
    pub sightings: Option<Topic>,
    pub rejected: Topic,
    pub history: Topic,
    pub rows: Topic,
    pub shard_totals: Topic,
    pub fleet: Topic,
    pub erasures: Topic,
}

impl Topics {
    pub fn ensure(ctx: &Context, log: &dyn Log) -> anyhow::Result<Self> {
        Ok(Self {
            raw: ensure(ctx, log, &topics::RAW)?,
            processed: ensure(ctx, log, &topics::PROCESSED)?,
            alerts: ensure(ctx, log, &topics::ALERTS)?,
            operator_alerts: ensure(ctx, log, &topics::OPERATOR_ALERTS)?,
            zones: ensure(ctx, log, &topics::ZONES)?,
            occupancy: ensure(ctx, log, &topics::OCCUPANCY)?,
            sightings: ctx.settings.geo.enabled.then(|| ensure(ctx, log, &topics::SIGHTINGS)).transpose()?,
            rejected: ensure(ctx, log, &topics::REJECTED)?,
            history: ensure(ctx, log, &topics::HISTORY)?,
            rows: ensure(ctx, log, &topics::ROWS)?,
            shard_totals: ensure(ctx, log, &topics::SHARD_TOTALS)?,
            fleet: ensure(ctx, log, &topics::FLEET_METRICS)?,
            erasures: ensure(ctx, log, &topics::ERASURES)?,
        })
    }
}
