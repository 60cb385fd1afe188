//! Merges runs into one run, so that a query reads few packs.

use rusqlite::Connection;

use crate::history::folder::{
    entry::Entry,
    failure::Result,
    item::Item,
    packs::{self, EncodedItems, Kind, Pack, PackRef, RunBuilder, RunMerge},
    position::Position,
    storage::Storage,
    utc_day::UtcDay,
};

/// A run of this size is left until its whole day is merged. A replay writes such runs.
const LARGE_RUN_ITEMS: i64 = 32_000;

/// Merges the new runs, and with them each earlier run that is no larger than all that follow it. An item is thus
/// merged again only when its run doubles.
pub(super) fn merge_latest(
    storage: &Storage,
    reader: &Connection,
    kind: Kind,
    day: UtcDay,
    new_runs: usize,
) -> Result<()> {
    let mut first_run = i64::MAX;
    let mut items = 0;
    for (index, size) in packs::run_sizes(reader, kind, day)?.into_iter().enumerate() {
        if size.items >= LARGE_RUN_ITEMS || (index >= new_runs && size.items > items) {
            break;
        }
        first_run = size.run;
        items += size.items;
    }
    merge_from(storage, reader, kind, day, first_run)
}

/// Merges the run with this number and all later runs.
pub(super) fn merge_from(
    storage: &Storage,
    reader: &Connection,
    kind: Kind,
    day: UtcDay,
    first_run: i64,
) -> Result<()> {
    let mut old_packs = packs::of_day(reader, kind, day)?;
    old_packs.retain(|pack| pack.run >= first_run);
    let Some(last) = old_packs.last().filter(|last| last.run != old_packs[0].run) else { return Ok(()) };
    let merged = match kind {
        Kind::Positions => merge::<Position>(reader, &old_packs)?,
        Kind::Segments | Kind::Days | Kind::Alerts => merge::<Entry>(reader, &old_packs)?,
    };
    storage.write(|database| {
        packs::delete(database, &old_packs)?;
        packs::insert_run(database, kind, day, last.run, &merged)
    })
}

fn merge<I: Item>(reader: &Connection, packs: &[PackRef]) -> Result<Vec<Pack>> {
    let mut run = RunBuilder::new::<I>();
    RunMerge::new(reader, packs)?.for_each(|taxi_id, items: Vec<I>| run.push(taxi_id, &EncodedItems::of(&items)))?;
    run.finish()
}
