//! The statements on the table `packs`.

use std::collections::BTreeMap;

use rusqlite::{Connection, params};

use super::format::{EncodedItems, Pack, PackReader, RunBuilder, Summary};
use crate::{
    TimeRange,
    history::folder::{
        failure::{Failure, Result},
        item::Item,
        utc_day::UtcDay,
    },
};

/// What a pack holds. The numbers are stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Positions = 0,
    Segments = 1,
    Days = 2,
    Alerts = 3,
}

impl Kind {
    pub const ALL: [Self; 4] = [Self::Positions, Self::Segments, Self::Days, Self::Alerts];
}

#[derive(Clone, Copy)]
pub struct PackRef {
    pub run: i64,
    id: i64,
}

impl PackRef {
    pub(super) fn open(self, database: &Connection) -> Result<PackReader> {
        let mut select = database.prepare_cached("SELECT data FROM packs WHERE id = ?1")?;
        select.query_row([self.id], |row| Ok(PackReader::new(row.get_ref(0)?.as_blob()?)))?
    }

    /// Appends the items that the pack has of one taxi.
    pub fn read_taxi<I: Item>(self, database: &Connection, taxi_id: &str, items: &mut Vec<I>) -> Result<()> {
        let mut pack = self.open(database)?;
        while pack.taxi_id().is_some_and(|current| current < taxi_id) {
            pack.advance()?;
        }
        if pack.taxi_id() == Some(taxi_id) { pack.read_items(items) } else { Ok(()) }
    }
}

/// Describes the items that a query wants.
#[derive(Clone, Copy)]
pub struct PackFilter<'a> {
    pub kind: Kind,
    pub taxi_id: Option<&'a str>,
    pub range: TimeRange,
    pub tag: Option<i64>,
}

impl<'a> PackFilter<'a> {
    pub fn new(kind: Kind, taxi_id: Option<&'a str>, range: TimeRange) -> Self {
        Self { kind, taxi_id, range, tag: None }
    }
}

/// Returns the packs of each day that may have such items, ordered by run and then by taxi.
pub fn find(database: &Connection, filter: PackFilter<'_>) -> Result<BTreeMap<UtcDay, Vec<PackRef>>> {
    let PackFilter { kind, taxi_id, range, tag } = filter;
    let [first_day, last_day] = UtcDay::ends_of(range);
    let mut select = database.prepare_cached(
        "SELECT day, run, id FROM packs
         WHERE kind = ?1 AND day BETWEEN ?2 AND ?3 AND last_ms >= ?4 AND first_ms <= ?5
             AND (?6 IS NULL OR ?6 BETWEEN first_taxi AND last_taxi) AND (?7 IS NULL OR tags & ?7)
         ORDER BY day, run, first_taxi",
    )?;
    let mut rows = select.query(params![kind as u8, first_day, last_day, range.from_ms, range.to_ms, taxi_id, tag])?;
    let mut days = BTreeMap::<_, Vec<_>>::new();
    while let Some(row) = rows.next()? {
        days.entry(row.get(0)?).or_default().push(PackRef { run: row.get(1)?, id: row.get(2)? });
    }
    Ok(days)
}

/// Returns all packs of one kind and day, ordered by run and then by taxi.
pub fn of_day(database: &Connection, kind: Kind, day: UtcDay) -> Result<Vec<PackRef>> {
    let mut select =
        database.prepare_cached("SELECT run, id FROM packs WHERE kind = ?1 AND day = ?2 ORDER BY run, first_taxi")?;
    let packs = select.query_map(params![kind as u8, day], |row| Ok(PackRef { run: row.get(0)?, id: row.get(1)? }));
    Ok(packs?.collect::<rusqlite::Result<_>>()?)
}

/// Adds a run after all other runs of its kind and day.
pub fn add_run(database: &Connection, kind: Kind, day: UtcDay, packs: &[Pack]) -> Result<()> {
    let mut next = database.prepare_cached("SELECT ifnull(max(run), 0) + 1 FROM packs WHERE kind = ?1 AND day = ?2")?;
    insert_run(database, kind, day, next.query_row(params![kind as u8, day], |row| row.get(0))?, packs)
}

pub fn insert_run(database: &Connection, kind: Kind, day: UtcDay, run: i64, packs: &[Pack]) -> Result<()> {
    let mut insert = database.prepare_cached("INSERT INTO packs VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)")?;
    for Pack { first_taxi, last_taxi, summary, data } in packs {
        let Summary { items, first_ms, last_ms, tags } = summary;
        insert.execute(params![kind as u8, day, run, first_taxi, last_taxi, items, first_ms, last_ms, tags, data])?;
    }
    Ok(())
}

pub fn delete(database: &Connection, packs: &[PackRef]) -> Result<()> {
    let mut delete = database.prepare_cached("DELETE FROM packs WHERE id = ?1")?;
    packs.iter().try_for_each(|pack| delete.execute([pack.id]).map(drop))?;
    Ok(())
}

pub fn delete_days_before(database: &Connection, day: UtcDay) -> Result<()> {
    for kind in Kind::ALL {
        database.execute("DELETE FROM packs WHERE kind = ?1 AND day < ?2", params![kind as u8, day])?;
    }
    Ok(())
}

/// Replaces each pack that has items of the taxi with one that has only its other taxis.
pub fn erase_taxi<I: Item>(database: &Connection, kind: Kind, taxi_id: &str) -> Result<()> {
    for (day, packs) in find(database, PackFilter::new(kind, Some(taxi_id), TimeRange::ALL))? {
        for pack in packs {
            let mut reader = pack.open(database)?;
            let mut others = RunBuilder::new::<I>();
            let mut has_taxi = false;
            while let Some(current) = reader.taxi_id() {
                if current == taxi_id {
                    has_taxi = true;
                } else {
                    let mut items = Vec::<I>::new();
                    reader.read_items(&mut items)?;
                    others.push(current, &EncodedItems::of(&items))?;
                }
                reader.advance()?;
            }
            if has_taxi {
                delete(database, &[pack])?;
                insert_run(database, kind, day, pack.run, &others.finish()?)?;
            }
        }
    }
    Ok(())
}

pub struct RunSize {
    pub run: i64,
    pub items: i64,
}

/// Returns the runs of one kind and day, the latest first.
pub fn run_sizes(database: &Connection, kind: Kind, day: UtcDay) -> Result<Vec<RunSize>> {
    let mut select = database.prepare_cached(
        "SELECT run, sum(items) FROM packs WHERE kind = ?1 AND day = ?2 GROUP BY run ORDER BY run DESC",
    )?;
    let sizes = select.query_map(params![kind as u8, day], |row| Ok(RunSize { run: row.get(0)?, items: row.get(1)? }));
    Ok(sizes?.collect::<rusqlite::Result<_>>()?)
}

/// Returns each day that has positions in packs, or several runs of another kind, with the number of such items.
pub fn unmerged_days(database: &Connection) -> Result<Vec<(Kind, UtcDay, i64)>> {
    let mut select = database.prepare(
        "SELECT kind, day, sum(items) FROM packs GROUP BY kind, day HAVING kind = ?1 OR min(run) < max(run)",
    )?;
    let mut rows = select.query([Kind::Positions as u8])?;
    let mut days = Vec::new();
    while let Some(row) = rows.next()? {
        let kind = Kind::ALL.get(usize::from(row.get::<_, u8>(0)?)).ok_or(Failure::DamagedRow)?;
        days.push((*kind, row.get(1)?, row.get(2)?));
    }
    Ok(days)
}

/// Returns the times of the first and the last position that are in packs.
pub fn position_extent(database: &Connection) -> Result<[Option<i64>; 2]> {
    let mut select = database.prepare_cached(
        "SELECT
             (SELECT min(first_ms) FROM packs WHERE kind = ?1 AND day = (SELECT min(day) FROM packs WHERE kind = ?1)),
             (SELECT max(last_ms) FROM packs WHERE kind = ?1 AND day = (SELECT max(day) FROM packs WHERE kind = ?1))",
    )?;
    Ok(select.query_row([Kind::Positions as u8], |row| Ok([row.get(0)?, row.get(1)?]))?)
}
