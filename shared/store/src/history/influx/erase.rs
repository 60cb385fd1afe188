//! Deletes a taxi's series. Versions 1 and 2 both run InfluxQL's `DELETE`, and version 3 refuses it.

use super::{
    client::Client,
    schema::{ALERTS, DAYS, POSITIONS, SEGMENTS, SET_ASIDE},
};
use crate::{Error, Result};

/// The measurements that have the tag `taxi`. They are named, because other programs may share the database.
const MEASUREMENTS: [&str; 5] = [POSITIONS, SET_ASIDE, ALERTS, SEGMENTS, DAYS];

pub(super) async fn taxi(client: &Client, taxi_id: &str) -> Result<()> {
    // Asking first spares a server that cannot delete from refusing to erase a taxi that it does not have.
    for measurement in MEASUREMENTS {
        if !has_points(client, measurement, taxi_id).await? {
            continue;
        }
        client.delete(&format!("DELETE FROM {measurement} WHERE taxi = $taxi"), taxi_id).await?;
        if has_points(client, measurement, taxi_id).await? {
            return Err(Error::permanent(format!("InfluxDB took the DELETE, but {measurement} still has the points")));
        }
    }
    Ok(())
}

async fn has_points(client: &Client, measurement: &str, taxi_id: &str) -> Result<bool> {
    let found = client.query(&format!("SELECT * FROM {measurement} WHERE taxi = $taxi LIMIT 1"), Some(taxi_id)).await?;
    Ok(found.iter().any(|series| !series.values.is_empty()))
}
