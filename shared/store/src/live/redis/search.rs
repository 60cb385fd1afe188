//! Searches for taxis. The geo index only proposes candidates, and the stored rows decide which of them match.
//!
//! Redis indexes nothing near the poles. A search that could reach them, or that is too wide for the index to help,
//! scans the rows instead.

use redis::{Cmd, cmd};

use super::{
    read::ENTRIES_PER_READ,
    session::{Attempt, Session},
};
use crate::{BoundingBox, Nearby, Statuses, Taxi, TaxiQuery, live::query::KM_PER_DEGREE};

/// A search begins within this latitude and reaches this far, so it stays inside the index.
const SEARCH_LATITUDE: f64 = 75.0;
const SEARCH_KM: f64 = 1000.0;
const FIRST_RADIUS_KM: f64 = 0.25;
const MAX_CANDIDATES: usize = 10_000;

pub(super) fn is_indexed(latitude: f64, longitude: f64) -> bool {
    latitude.abs() <= 85.0 && longitude.abs() <= 180.0
}

fn is_searchable(latitude: f64, longitude: f64) -> bool {
    latitude.abs() <= SEARCH_LATITUDE && longitude.abs() <= 180.0
}

/// Widens a length, because Redis assumes a slightly larger earth than we do and rounds positions to about half a
/// metre.
fn with_margin(length_km: f64) -> f64 {
    length_km * 1.01 + 0.01
}

impl Session {
    /// Returns the first matches in the order of their ids. It returns more than `query.limit` if that many match.
    pub(super) async fn first_matches(&mut self, query: &TaxiQuery) -> Attempt<Vec<Taxi>> {
        let mut step = query.limit.saturating_add(1).clamp(16, ENTRIES_PER_READ);
        let mut found = Vec::new();
        if let Some(within) = query.within
            && let Some(mut ids) = self.ids_within(within, query.limit).await?
        {
            ids.retain(|id| query.is_past_cursor(id));
            ids.sort_unstable();
            for ids in ids.chunks(step) {
                found.extend(self.taxis(ids).await?.into_iter().filter(|taxi| query.matches(taxi)));
                if found.len() > query.limit {
                    break;
                }
            }
            return Ok(found);
        }
        let mut after = query.after.clone();
        while found.len() <= query.limit {
            let mut ids = self.ids_after(after.as_deref(), step).await?;
            found.extend(self.taxis(&ids).await?.into_iter().filter(|taxi| query.matches(taxi)));
            if ids.len() < step {
                break;
            }
            after = ids.pop();
            step = ENTRIES_PER_READ.min(step * 2);
        }
        Ok(found)
    }

    async fn ids_after(&mut self, after: Option<&str>, count: usize) -> Attempt<Vec<String>> {
        let from = after.map_or_else(|| "-".to_owned(), |id| format!("({id}"));
        let mut range = cmd("ZRANGEBYLEX");
        range.arg(&self.keys.ids).arg(from).arg("+").arg("LIMIT").arg(0).arg(count);
        Ok(range.query_async(&mut self.connection).await?)
    }

    /// Returns the ids of the taxis in and just around a box, or `None` if it is faster to scan the ids until the page
    /// is full.
    async fn ids_within(&mut self, within: BoundingBox, page: usize) -> Attempt<Option<Vec<String>>> {
        let BoundingBox { west, south, east, north } = within;
        let latitude = south.midpoint(north);
        let longitude = west.midpoint(east);
        let widest_latitude = south.max(0.0).min(north);
        let width_km = (east - west) * KM_PER_DEGREE * widest_latitude.to_radians().cos();
        let height_km = (north - south) * KM_PER_DEGREE;
        if !is_searchable(latitude, longitude) || ![width_km, height_km].iter().all(|km| (0.0..SEARCH_KM).contains(km))
        {
            return Ok(None);
        }
        // With m of n taxis in the box, the index costs m, and going through the ids costs page × n / m.
        let fleet_size: usize = cmd("ZCARD").arg(&self.keys.ids).query_async(&mut self.connection).await?;
        let too_many = page.saturating_mul(fleet_size).isqrt().clamp(ENTRIES_PER_READ, 5 * MAX_CANDIDATES);
        let mut search = self.search_from(latitude, longitude);
        search.arg("BYBOX").arg(with_margin(width_km)).arg(with_margin(height_km)).arg("km");
        let ids: Vec<String> = search.arg("COUNT").arg(too_many).arg("ANY").query_async(&mut self.connection).await?;
        Ok((ids.len() < too_many).then_some(ids))
    }

    /// Widens the circle until it holds enough taxis, and asks for more candidates while too few have the right status.
    pub(super) async fn nearest(
        &mut self,
        latitude: f64,
        longitude: f64,
        k: usize,
        statuses: Statuses,
    ) -> Attempt<Vec<Nearby>> {
        let nearby = |taxi: Taxi| statuses.contains(taxi.status()).then(|| Nearby::new(taxi, latitude, longitude));
        let mut radius_km = FIRST_RADIUS_KM;
        // The extra candidates make up for the index's rounding.
        let mut count = k.saturating_mul(2).saturating_add(8);
        while is_searchable(latitude, longitude) && radius_km <= SEARCH_KM && count <= MAX_CANDIDATES {
            let mut search = self.search_from(latitude, longitude);
            search.arg("BYRADIUS").arg(radius_km).arg("km").arg("ASC").arg("COUNT").arg(count);
            let ids: Vec<String> = search.query_async(&mut self.connection).await?;
            if ids.len() >= k {
                let mut found: Vec<_> = self.taxis(&ids).await?.into_iter().filter_map(nearby).collect();
                if found.len() >= k {
                    Nearby::keep_nearest(&mut found, k);
                    return Ok(found);
                }
            }
            if ids.len() == count {
                count *= 8;
            } else {
                radius_km *= if ids.is_empty() { 4.0 } else { 2.0 };
            }
        }
        let mut found: Vec<Nearby> = Vec::new();
        self.scan(|taxi| {
            if let Some(candidate) = nearby(taxi) {
                let index = found.partition_point(|held| held.order(&candidate).is_lt());
                if index < k && found.iter().all(|held| held.taxi.id() != candidate.taxi.id()) {
                    found.insert(index, candidate);
                    found.truncate(k);
                }
            }
        })
        .await?;
        Ok(found)
    }

    fn search_from(&self, latitude: f64, longitude: f64) -> Cmd {
        let mut search = cmd("GEOSEARCH");
        search.arg(&self.keys.geo).arg("FROMLONLAT").arg(longitude).arg(latitude);
        search
    }
}
