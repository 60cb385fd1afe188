//! Notices a fleet that is far from the centre in the settings, and works out the settings for where it is.

use parking_lot::Mutex;
use taxiflow_place::{AREA_RADIUS_KM, Area, Place, Sample};
use taxiflow_service::Context;

use crate::feed::Feed;

/// This many taxis are enough to tell where a fleet is.
const MAX_TAXIS: usize = 200;

#[derive(Default)]
pub struct FarFleet {
    /// The place that was last suggested in the log.
    logged: Mutex<Option<Place>>,
}

impl FarFleet {
    /// Returns where the fleet is, if most of its taxis are far out of range. Each new place is logged once.
    pub fn suggest_place(&self, ctx: &Context, feed: &Feed) -> Option<Place> {
        if ctx.is_surveying() || ctx.found_place().is_some() {
            return None;
        }
        let rules = ctx.settings.rules.rules();
        let taxis = some_taxis(feed);
        let is_far = |taxi: &Sample| rules.centre.distance_km(&taxi.point()) > rules.range_km + AREA_RADIUS_KM;
        let far: Vec<Sample> = taxis.iter().copied().filter(is_far).collect();
        if far.len() * 2 <= taxis.len() {
            return None;
        }

        let mut logged = self.logged.lock();
        let place = ctx.settings.keeping_time_zone(Area::busiest(&far, rules.centre)?.place(*logged));
        if logged.replace(place) != Some(place) {
            tracing::warn!(
                settings = place.as_variables(),
                "the fleet is far from the centre, so its taxis are out of range; give every service these settings"
            );
        }
        Some(place)
    }
}

/// Returns the positions of taxis from all parts of the table.
fn some_taxis(feed: &Feed) -> Vec<Sample> {
    let table = feed.taxis.read();
    let indices = (0..table.len()).step_by(table.len().div_ceil(MAX_TAXIS).max(1));
    let rows = indices.flat_map(|index| table.rows(index..index + 1)).map(|stored| stored.row);
    rows.map(|row| Sample::new(row.time_ms, row.latitude, row.longitude)).collect()
}
