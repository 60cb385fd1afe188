//! Lets the fixes of a request decide the fleet's place, before their times are read.

use taxiflow_place::{Area, Sample};
use taxiflow_proto::{Readings, time::Tz};

use super::IngestBatch;
use crate::http::Problem;

/// The first fixes of a large request are enough.
const MAX_SAMPLES: usize = 1000;

/// A fix or a ride request that has not been checked yet.
pub struct Candidate {
    pub time_ms: i64,
    pub latitude: f64,
    pub longitude: f64,
    pub readings: Readings,
}

impl IngestBatch<'_> {
    /// Call this before anything is added. `read` gets the time zone for local times, and is called only while the
    /// place is not final. After an error, nothing of the request may be taken.
    pub fn survey<T>(&mut self, items: &[T], read: impl Fn(&T, Tz) -> Option<Candidate>) -> Result<(), Problem> {
        let ctx = &self.gateway.ctx;
        let mut own_time_zone = None;
        if ctx.is_surveying() {
            let samples = self.samples(items.iter().filter_map(|item| read(item, Sample::TIME_ZONE)));
            ctx.survey_fixes(&samples).map_err(|error| {
                tracing::error!(error = format!("{error:#}"), "devices get 503 until the place can be stored");
                Problem::unavailable("the fleet's place cannot be stored")
            })?;
            own_time_zone = self.own_time_zone(&samples);
        }
        self.wire.zone = own_time_zone.unwrap_or_else(|| ctx.time_zone());
        Ok(())
    }

    fn samples(&self, candidates: impl Iterator<Item = Candidate>) -> Vec<Sample> {
        let max_accuracy_m = self.gateway.ctx.settings.rules.max_accuracy_m;
        let good = candidates.filter_map(|Candidate { time_ms, latitude, longitude, readings }| {
            let time_ms = self.event_time_ms(time_ms);
            let fix = taxiflow_fleet::Fix { time_ms, latitude, longitude, sent_at_ms: self.now_ms, end: false };
            Sample::of_good_fix(&fix, &readings, &self.rules, max_accuracy_m)
        });
        good.take(MAX_SAMPLES).collect()
    }

    /// Returns the time zone where the request's own fixes are, if the place so far may still prove to be a stray's.
    fn own_time_zone(&self, samples: &[Sample]) -> Option<Tz> {
        let ctx = &self.gateway.ctx;
        let so_far = ctx.found_place().filter(|_| ctx.is_surveying())?;
        let own = Area::busiest(samples, self.rules.centre)?.place(Some(so_far));
        Some(ctx.settings.keeping_time_zone(own).time_zone)
    }
}
