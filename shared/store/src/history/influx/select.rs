//! Builds and runs `SELECT` statements.
//!
//! InfluxDB returns each row as an array: the time, and then the selected columns. A row is read into a struct whose
//! fields are in that order.

use std::time::Duration;

use serde::{
    Deserialize, Deserializer,
    de::{DeserializeOwned, Error as _},
};
use serde_json::Value;
use taxiflow_service::Transient;

use super::{
    client::{Client, Series},
    schema::{MAX_TIME_MS, NS_PER_MS},
};
use crate::{Error, Result, TimeRange};

/// A row whose last column is `withdrawn`. A point that lacks that field is not withdrawn.
///
/// Such rows are filtered here, and not by the server, because InfluxQL cannot ask whether a field is missing.
pub(super) struct Withdrawable<T> {
    pub(super) time_ms: i64,
    /// The time and the other columns, or `None` if the point is withdrawn. It may then have no other field.
    pub(super) current: Option<T>,
}

impl<'de, T: DeserializeOwned> Deserialize<'de> for Withdrawable<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        let mut row = Vec::<Value>::deserialize(deserializer)?;
        let is_withdrawn = row.pop() == Some(Value::Bool(true));
        let time_ms = row.first().and_then(Value::as_i64).ok_or_else(|| D::Error::missing_field("time"))?;
        let current = (!is_withdrawn).then(|| serde_json::from_value(Value::Array(row)));
        Ok(Self { time_ms, current: current.transpose().map_err(D::Error::custom)? })
    }
}

/// Runs the statements, and returns the rows of all their series.
pub(super) async fn select<T: DeserializeOwned>(
    client: &Client,
    statements: &str,
    taxi_id: Option<&str>,
) -> Result<Vec<T>> {
    select_series(client, statements, taxi_id, |series| rows(series).collect()).await
}

/// Works like [`select`], for a caller that also needs the tags of each series.
pub(super) async fn select_series<T>(
    client: &Client,
    statements: &str,
    taxi_id: Option<&str>,
    read: fn(Series) -> Result<Vec<T>>,
) -> Result<Vec<T>> {
    let attempt = async || -> Result<Vec<T>> {
        let mut found = Vec::new();
        for series in client.query(statements, taxi_id).await? {
            found.extend(read(series)?);
        }
        Ok(found)
    };
    // InfluxDB stores a write field by field, so a query during a write can see an incomplete point.
    for _ in 0..3 {
        match attempt().await {
            Err(error) if !error.is_transient() => tokio::time::sleep(Duration::from_millis(30)).await,
            outcome => return outcome,
        }
    }
    attempt().await
}

pub(super) fn rows<T: DeserializeOwned>(series: Series) -> impl Iterator<Item = Result<T>> {
    let unreadable = |error| Error::permanent(format!("InfluxDB holds a point that this release cannot read: {error}"));
    series.values.into_iter().map(move |row| serde_json::from_value(row).map_err(unreadable))
}

/// Returns the text of a `WHERE` clause for the range, and for the taxi if there is one.
pub(super) fn condition(taxi_id: Option<&str>, range: TimeRange) -> String {
    let [from_ns, to_ns] = [range.from_ms, range.to_ms].map(|ms| ms.clamp(-MAX_TIME_MS, MAX_TIME_MS) * NS_PER_MS);
    format!("time >= {from_ns} AND time < {to_ns}{}", if taxi_id.is_some() { " AND taxi = $taxi" } else { "" })
}

/// Returns the text of a `GROUP BY` clause for buckets of this length.
pub(super) fn buckets(bucket_ms: i64) -> String {
    format!("time({}ms)", bucket_ms.clamp(1, MAX_TIME_MS))
}
