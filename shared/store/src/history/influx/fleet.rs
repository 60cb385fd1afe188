//! Reads the fleet's totals.

use taxiflow_proto::Totals;

use super::{
    client::Client,
    schema::{FLEET, totals_fields},
    select::{buckets, condition, select},
};
use crate::{
    FleetPoint, Result, TimeRange,
    history::buckets::{PublishedTotals, without_older_replays},
};

pub(super) async fn history(client: &Client, range: TimeRange, bucket_ms: i64) -> Result<Vec<FleetPoint>> {
    let fields = totals_fields(&mut Totals::default()).map(|(name, _)| name).join(", ");
    // `max` selects one point of each bucket, and InfluxDB takes the other fields from that point.
    let statement = format!(
        "SELECT max(published_at_ms), {fields} FROM {FLEET} WHERE {} GROUP BY {} fill(none)",
        condition(None, range),
        buckets(bucket_ms)
    );
    Ok(without_older_replays(select(client, &statement, None).await?.into_iter().map(read_row)))
}

fn read_row(row: [i64; 14]) -> PublishedTotals {
    let [time_ms, published_at_ms, values @ ..] = row;
    let mut totals = Totals::default();
    for ((_, field), value) in totals_fields(&mut totals).into_iter().zip(values) {
        *field = value.unsigned_abs();
    }
    PublishedTotals { point: FleetPoint { time_ms, totals }, published_at_ms }
}
