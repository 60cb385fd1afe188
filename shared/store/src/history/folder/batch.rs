//! Turns one write into the rows of one transaction.

use std::collections::BTreeMap;

use rusqlite::Connection;
use taxiflow_proto::{FleetMetrics, Hotspot, IdMap};

use super::{
    entry::Entry,
    failure::Result,
    hotspots,
    item::Item,
    packs::{self, EncodedItems, Kind, Pack, RunBuilder},
    position::Position,
    totals,
    utc_day::UtcDay,
};
use crate::{
    HistoryChanges, HistoryWrite, Written,
    history::{
        changes::{Change, in_order},
        fleet_trend::ShardSample,
        set_aside::set_aside_in,
        write::positions_in,
    },
};

pub(super) struct Batch<'a> {
    pub(super) runs: Vec<NewRun>,
    fleet: Vec<&'a FleetMetrics>,
    samples: Vec<&'a ShardSample>,
    hotspots: Vec<(usize, &'a Hotspot)>,
    pub(super) written: Written,
}

pub(super) struct NewRun {
    pub(super) kind: Kind,
    pub(super) day: UtcDay,
    pub(super) items: i64,
    packs: Vec<Pack>,
}

impl<'a> Batch<'a> {
    /// Leaves out what is older than the first day, and counts it as refused.
    pub(super) fn new(write: &'a HistoryWrite, changes: &'a HistoryChanges, first_day: UtcDay) -> Result<Self> {
        let mut intake = Intake { first_day, runs: Vec::new(), written: Written::default() };

        let rows = write.rows.iter().chain(&changes.rows).flat_map(positions_in);
        let rows = rows.map(|(taxi_id, position)| (taxi_id, Position::new(position, false)));
        let set_aside = changes.set_aside.iter().flat_map(set_aside_in);
        let set_aside = set_aside.map(|(taxi_id, position)| (taxi_id, Position::new(position, true)));
        intake.add_runs(Kind::Positions, rows.chain(set_aside))?;

        let raised = write.alerts.iter().map(|alert| Entry::of_alert(Change::Put(alert), false));
        let revised = changes.alerts.iter().map(|change| Entry::of_alert(change.as_ref(), true));
        intake.add_runs(Kind::Alerts, raised.chain(revised))?;
        intake.add_runs(Kind::Segments, in_order(&write.segments, &changes.segments).map(Entry::of_segment))?;
        intake.add_runs(Kind::Days, in_order(&write.days, &changes.days).map(Entry::of_day))?;

        let fleet = write.dated_totals().filter(|fleet| intake.admit(fleet.event_time_ms).is_some()).collect();
        let samples = changes.shard_samples.iter().filter(|sample| intake.admit(sample.time_ms).is_some()).collect();
        let hotspots = write.indexed_hotspots().filter(|(_, spot)| intake.admit(spot.time_ms).is_some()).collect();

        let Intake { runs, mut written, .. } = intake;
        if written.refused > 0 {
            written.reason = Some(format!("they are from before {first_day}, and so beyond history.retention"));
        }
        Ok(Self { runs, fleet, samples, hotspots, written })
    }

    pub(super) fn insert(&self, database: &Connection) -> Result<()> {
        for run in &self.runs {
            packs::add_run(database, run.kind, run.day, &run.packs)?;
        }
        totals::insert(database, &self.fleet, &self.samples)?;
        hotspots::insert(database, &self.hotspots)
    }
}

struct Intake {
    first_day: UtcDay,
    runs: Vec<NewRun>,
    written: Written,
}

impl Intake {
    /// Counts a point, and returns its day if history keeps that day.
    #[inline]
    fn admit(&mut self, time_ms: i64) -> Option<UtcDay> {
        let day = Some(UtcDay::of(time_ms)).filter(|&day| day >= self.first_day);
        *(if day.is_some() { &mut self.written.stored } else { &mut self.written.refused }) += 1;
        day
    }

    /// Adds a run for each day of the items. Within a taxi, the items keep their order.
    fn add_runs<'a, I: Item>(&mut self, kind: Kind, items: impl Iterator<Item = (&'a str, I)>) -> Result<()> {
        let mut days = BTreeMap::<UtcDay, IdMap<EncodedItems>>::new();
        items.for_each(|(taxi_id, item)| {
            if let Some(day) = self.admit(item.time_ms()) {
                let taxis = days.entry(day).or_default();
                let index = taxis.index_or_push(taxi_id, EncodedItems::default);
                taxis.values_mut()[index].push(&item);
            }
        });
        for (day, taxis) in days {
            let mut in_order: Vec<_> = taxis.ids().iter().zip(taxis.values()).collect();
            in_order.sort_unstable_by_key(|&(taxi_id, _)| taxi_id);
            let mut run = RunBuilder::new::<I>();
            in_order.into_iter().try_for_each(|(taxi_id, items)| run.push(taxi_id, items))?;
            let packs = run.finish()?;
            self.runs.push(NewRun { kind, day, items: packs.iter().map(Pack::items).sum(), packs });
        }
        Ok(())
    }
}
