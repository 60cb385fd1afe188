//! The time range of a query, and the width of its buckets.

use taxiflow_proto::{AlertKind, time::now_ms};
use taxiflow_store::{AlertQuery, TimeRange};
use utoipa::IntoParams;

use super::taxis::no_such_taxi;
use crate::{
    http::{Params, Problem},
    state::Gateway,
};

const DAY_S: i64 = 86_400;
/// The longest time that a range covers if the caller gives no start.
const DEFAULT_SPAN_MS: i64 = 31 * DAY_S * 1000;
const ROUND_STEPS_S: [i64; 16] = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 10_800, 21_600, DAY_S];
const MAX_BUCKETS: i64 = 10_000;

/// The range as the caller gave it. Both ends are included.
#[derive(Default, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Period {
    /// The first time: epoch milliseconds or seconds, RFC 3339, or `YYYY-MM-DD[ HH:MM:SS]` in the configured time zone.
    /// By default it follows the data.
    #[param(value_type = Option<String>, example = "2008-02-02 15:00:00")]
    from: Option<i64>,
    /// The last time, in the same forms. By default it follows the data.
    #[param(value_type = Option<String>, example = "2008-02-03 15:00:00")]
    to: Option<i64>,
}

/// A range with both its ends.
pub struct ResolvedRange {
    pub range: TimeRange,
    /// The history or the live state has data for the taxi or the fleet, inside or outside the range.
    pub has_data: bool,
}

impl Period {
    pub fn read(params: &Params, gateway: &Gateway) -> Result<Self, Problem> {
        let from = params.time_ms("from", gateway.time_zone())?;
        let to = params.time_ms("to", gateway.time_zone())?;
        let max_range = gateway.settings().max_range;
        match from.zip(to).map(|(from, to)| to - from) {
            Some(..0) => Err(Problem::parameter("from", "must not be after to")),
            Some(span_ms) if span_ms > max_range.as_ms() => Err(Problem::parameter(
                "from",
                format_args!("must be at most {max_range} before to (gateway.max_range)"),
            )),
            _ => Ok(Self { from, to }),
        }
    }

    /// Returns the range with no limit where the caller gave none. This suits a list that is bounded by its page size.
    pub fn open_ended(&self) -> TimeRange {
        TimeRange { from_ms: self.from.unwrap_or(i64::MIN), to_ms: self.to.map_or(i64::MAX, |to| to + 1) }
    }

    /// Works like [`Self::resolve`], but gives a 404 for a taxi that has no data.
    pub async fn resolve_for_taxi(&self, gateway: &Gateway, taxi_id: &str) -> Result<TimeRange, Problem> {
        let resolved = self.resolve(gateway, Some(taxi_id)).await?;
        if resolved.has_data { Ok(resolved.range) } else { Err(no_such_taxi()) }
    }

    /// Works like [`Self::resolve`], but a default end also includes a call for help that came after the newest fix.
    pub async fn resolve_for_alerts(&self, gateway: &Gateway, taxi_id: Option<&str>) -> Result<TimeRange, Problem> {
        let ResolvedRange { range, has_data } = self.resolve(gateway, taxi_id).await?;
        if self.to.is_some() {
            return Ok(range);
        }
        let from_ms = if has_data || self.from.is_some() { range.from_ms } else { range.to_ms - DEFAULT_SPAN_MS };
        let within = TimeRange { from_ms, to_ms: from_ms + gateway.settings().max_range.as_ms() + 1 };
        let taxi_id = taxi_id.map(str::to_owned);
        let query = AlertQuery { taxi_id, kind: Some(AlertKind::Sos), range: within, after: None, limit: 1 };
        Ok(match gateway.history.alerts(&query).await?.items.first() {
            Some(newest) => TimeRange { from_ms, to_ms: range.to_ms.max(newest.time_ms + 1) },
            None => range,
        })
    }

    /// Fills in the missing ends from the data of one taxi, or of all taxis.
    pub async fn resolve(&self, gateway: &Gateway, taxi_id: Option<&str>) -> Result<ResolvedRange, Problem> {
        let stored = gateway.history.extent(taxi_id).await?;
        // The live time only improves the default. An error is ignored, so history works without the live store.
        let live_ms = match taxi_id {
            _ if stored.is_some() && self.to.is_some() => None,
            Some(id) => gateway.live.taxi(id).await.ok().flatten().map(|taxi| taxi.row().time_ms),
            None => Some(gateway.feed.fleet.read().event_time_ms).filter(|&time_ms| time_ms != 0),
        };
        let range = self.fill(stored, live_ms, gateway.settings().max_range.as_ms());
        Ok(ResolvedRange { range, has_data: stored.is_some() || live_ms.is_some() })
    }

    fn fill(&self, stored: Option<TimeRange>, live_ms: Option<i64>, max_span_ms: i64) -> TimeRange {
        let span_ms = DEFAULT_SPAN_MS.min(max_span_ms);
        let stored_ms = stored.map(|stored| stored.to_ms - 1);
        let newest = match (stored_ms, live_ms, self.from) {
            // Old data is being replayed into a history that also has recent data.
            (Some(stored_ms), Some(live_ms), None) if stored_ms - live_ms > span_ms => live_ms,
            _ => stored_ms.or(live_ms).unwrap_or_else(now_ms),
        };
        let to = self.to.unwrap_or(self.from.map_or(newest, |from| newest.clamp(from, from + max_span_ms)));
        let oldest = stored.map_or(to, |stored| stored.from_ms);
        TimeRange { from_ms: self.from.unwrap_or(oldest.clamp(to - span_ms, to)), to_ms: to + 1 }
    }
}

/// Returns the part of a range that is left after the time in a cursor.
pub fn resume_at(whole: TimeRange, resume_ms: Option<i64>) -> TimeRange {
    TimeRange { from_ms: resume_ms.unwrap_or(whole.from_ms).clamp(whole.from_ms, whole.to_ms), ..whole }
}

#[derive(Default, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Step {
    /// The width of a bucket in seconds. It may give up to 10,000 buckets. The default gives at most 300.
    #[param(minimum = 1, maximum = 31622400)]
    step_s: Option<i64>,
}

impl Step {
    pub fn read(params: &Params) -> Result<Self, Problem> {
        Ok(Self { step_s: params.count("step_s", 1..=366 * DAY_S as usize)?.map(|step_s| step_s as i64) })
    }

    pub fn ms_for(&self, range: TimeRange) -> Result<i64, Problem> {
        match self.step_s.map(|step_s| step_s * 1000) {
            None => Ok(Self::round_ms(range, 300)),
            Some(step_ms) if buckets(range, step_ms) <= MAX_BUCKETS => Ok(step_ms),
            Some(_) => {
                Err(Problem::parameter("step_s", format_args!("gives more than {MAX_BUCKETS} buckets in this range")))
            }
        }
    }

    /// Returns the narrowest round width that gives at most this many buckets.
    pub fn round_ms(range: TimeRange, max_buckets: i64) -> i64 {
        let widths_s = ROUND_STEPS_S.into_iter().chain((2..).map(|days| days * DAY_S));
        widths_s.map(|step_s| step_s * 1000).find(|&step_ms| buckets(range, step_ms) <= max_buckets).unwrap_or(i64::MAX)
    }
}

fn buckets(range: TimeRange, step_ms: i64) -> i64 {
    (range.to_ms - 1).div_euclid(step_ms) - range.from_ms.div_euclid(step_ms) + 1
}

#[cfg(test)]
mod tests {
    use std::ops::RangeInclusive;

    use super::*;

    const DAY_MS: i64 = DAY_S * 1000;

    /// All times are in days.
    fn fill(from: Option<i64>, to: Option<i64>, stored: RangeInclusive<i64>, live: i64) -> (i64, i64) {
        let period = Period { from: from.map(|day| day * DAY_MS), to: to.map(|day| day * DAY_MS) };
        let stored = TimeRange { from_ms: stored.start() * DAY_MS, to_ms: stored.end() * DAY_MS + 1 };
        let range = period.fill(Some(stored), Some(live * DAY_MS), 366 * DAY_MS);
        (range.from_ms / DAY_MS, range.to_ms / DAY_MS)
    }

    #[test]
    fn the_default_range_is_the_data_up_to_a_month() {
        assert_eq!(fill(None, None, 100..=107, 106), (100, 107));
        assert_eq!(fill(None, None, 100..=900, 900), (869, 900));
    }

    #[test]
    fn the_default_range_follows_a_replay_of_old_data() {
        assert_eq!(fill(None, None, 100..=7000, 103), (100, 103));
    }

    #[test]
    fn one_given_end_is_kept_and_the_other_stays_within_the_limit() {
        assert_eq!(fill(Some(100), None, 100..=7000, 7000), (100, 466));
        assert_eq!(fill(Some(200), None, 100..=107, 107), (200, 200));
        assert_eq!(fill(None, Some(50), 100..=107, 107), (50, 50));
    }

    #[test]
    fn the_default_step_is_round() {
        let step_s = |span_ms| Step::round_ms(TimeRange { from_ms: 0, to_ms: span_ms }, 300) / 1000;
        assert_eq!([step_s(1), step_s(1_800_000), step_s(7 * DAY_MS), step_s(366 * DAY_MS)], [1, 10, 3600, 2 * DAY_S]);
    }
}
