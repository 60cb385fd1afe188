//! The statements on the table `hotspots`.

use prost::Message;
use rusqlite::{Connection, params};
use taxiflow_proto::Hotspot;

use super::failure::Result;
use crate::{BoundingBox, TimeRange};

/// Each hotspot comes with its index among the hotspots of its city and time.
pub(super) fn insert(database: &Connection, hotspots: &[(usize, &Hotspot)]) -> Result<()> {
    let mut insert = database.prepare_cached("INSERT OR REPLACE INTO hotspots VALUES (?, ?, ?, ?)")?;
    for &(index, hotspot) in hotspots {
        insert.execute(params![hotspot.time_ms, hotspot.city, index as i64, hotspot.encode_to_vec()])?;
    }
    Ok(())
}

pub(super) fn delete_before(database: &Connection, time_ms: i64) -> Result<()> {
    database.execute("DELETE FROM hotspots WHERE time_ms < ?1", [time_ms])?;
    Ok(())
}

pub(super) fn newest(
    database: &Connection,
    range: TimeRange,
    within: Option<BoundingBox>,
    limit: usize,
) -> Result<Vec<Hotspot>> {
    let mut select = database.prepare_cached(
        "SELECT message FROM hotspots WHERE time_ms >= ?1 AND time_ms < ?2
         ORDER BY time_ms DESC, city DESC, list_index DESC",
    )?;
    let mut rows = select.query([range.from_ms, range.to_ms])?;
    let mut found = Vec::new();
    while found.len() < limit
        && let Some(row) = rows.next()?
    {
        let hotspot = Hotspot::decode(&*row.get::<_, Vec<u8>>(0)?)?;
        if within.is_none_or(|area| area.contains(hotspot.latitude, hotspot.longitude)) {
            found.push(hotspot);
        }
    }
    Ok(found)
}
