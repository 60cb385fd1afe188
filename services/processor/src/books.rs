//! What a shard keeps besides its taxis: its share of the fleet's totals, and how far each run has come.

use taxiflow_fleet::Step;
use taxiflow_proto::{Message, ProcessorShard, RunProgress, Totals};
use taxiflow_stream::shard::Saved;

use crate::taxi::Taxi;

/// A run that has been quiet while this many others sent is forgotten, and its repeats are no longer recognised.
const REMEMBERED_RUNS: usize = 64;

#[derive(Debug, Clone, Default)]
pub(crate) struct Books {
    pub totals: Totals,
    /// Least recently seen first.
    runs: Vec<RunProgress>,
    pub newest_run: u64,
    /// Of the newest accepted fix since the newest run began.
    pub event_time_ms: i64,
    pub next_zone_offset: u64,
    pub last_tick_ms: i64,
    /// When the shard's last fix was sent.
    pub heard_ms: i64,
    /// The end of the last outage, before which no taxi's silence counts.
    pub listening_since_ms: i64,
}

/// What a taxi adds to the totals.
#[derive(Clone, Copy)]
pub(crate) struct Share {
    open: bool,
    in_transit: bool,
    silent: bool,
    distance_mm: u64,
}

impl Share {
    #[inline]
    pub fn of(taxi: &Taxi) -> Self {
        let Taxi { ref trip, silent, .. } = *taxi;
        Self {
            open: trip.is_open(),
            in_transit: trip.is_in_transit() && !silent,
            silent,
            distance_mm: trip.distance_mm(),
        }
    }
}

impl Books {
    /// Books a change to a taxi, which had the share `before`.
    #[inline]
    pub fn book(&mut self, before: Share, taxi: &Taxi, ended: bool) {
        let (totals, now) = (&mut self.totals, Share::of(taxi));
        totals.active_taxis = totals.active_taxis + u64::from(now.open) - u64::from(before.open);
        totals.in_transit_taxis = totals.in_transit_taxis + u64::from(now.in_transit) - u64::from(before.in_transit);
        totals.silent_taxis = totals.silent_taxis + u64::from(now.silent) - u64::from(before.silent);
        totals.ended_trips += u64::from(ended);
        // A trip that was not open has no distance yet, or is being replaced by one that has none.
        if before.open {
            totals.distance_mm += now.distance_mm - before.distance_mm;
        }
    }

    #[inline]
    pub fn count(&mut self, step: &Step) {
        *step.outcome.counter(&mut self.totals) += 1;
        self.totals.speed_alerts += u64::from(step.speed_alert);
        self.totals.geofence_alerts += u64::from(step.geofence_alert);
    }

    /// Whether the fix at this place of a run is seen for the first time.
    #[inline]
    pub fn is_fresh(&mut self, run_id: u64, place: u64) -> bool {
        if self.runs.last().is_none_or(|run| run.id != run_id) {
            self.turn_to(run_id);
        }
        let Some(run) = self.runs.last_mut().filter(|run| place >= run.next_place) else { return false };
        run.next_place = place.saturating_add(1);
        true
    }

    fn turn_to(&mut self, id: u64) {
        let known = self.runs.iter().position(|run| run.id == id).map(|index| self.runs.remove(index));
        self.runs.push(known.unwrap_or(RunProgress { id, next_place: 0 }));
        if self.runs.len() > REMEMBERED_RUNS {
            self.runs.remove(0);
        }
        if id > self.newest_run {
            (self.newest_run, self.event_time_ms) = (id, 0);
        }
    }
}

impl Saved for Books {
    fn save(&self, out: &mut Vec<u8>) {
        let Self {
            totals,
            runs,
            newest_run,
            event_time_ms,
            next_zone_offset,
            last_tick_ms,
            heard_ms,
            listening_since_ms,
        } = self.clone();
        out.extend(
            ProcessorShard {
                totals: Some(totals),
                runs,
                newest_run,
                event_time_ms,
                next_zone_offset,
                last_tick_ms,
                heard_ms,
                listening_since_ms,
            }
            .encode_to_vec(),
        );
    }

    fn load(bytes: &[u8], _format: u32) -> Option<Self> {
        let ProcessorShard {
            totals,
            runs,
            newest_run,
            event_time_ms,
            next_zone_offset,
            last_tick_ms,
            heard_ms,
            listening_since_ms,
        } = ProcessorShard::decode(bytes).ok()?;
        Some(Self {
            totals: totals?,
            runs,
            newest_run,
            event_time_ms,
            next_zone_offset,
            last_tick_ms,
            heard_ms,
            listening_since_ms,
        })
    }
}
