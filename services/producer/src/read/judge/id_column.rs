//! Finds the column of the taxi's id. The right column is one whose values turn the fixes into tracks.

use std::cell::LazyCell;

use xxhash_rust::xxh3::xxh3_64;

use super::table::{Choice, SampleFix, Table};
use crate::read::{
    column_names::{Name, is_in},
    columns::Role,
    numbers, time,
    tracks::{TrackPoint, TrackStats},
    vocabulary::{ID_WORDS, OTHER_VEHICLE, PLAIN_ID, RIDER, TRACK, TRIP, VEHICLE, VEHICLE_NOUNS},
};

/// Fewer fixes with an id each may well be so many taxis.
const MIN_NUMBERED_ROWS: usize = 4;
/// This limits the work on a very wide table.
const MAX_UNNAMED_COLUMNS: usize = 40;

/// Returns a fix of the sample as a point of the taxi that this column gives it.
pub fn track_point(table: &Table<'_>, fix: &SampleFix, id: Option<usize>) -> TrackPoint {
    let taxi = id.map_or(0, |column| xxh3_64(table.sample.cell(fix.row, column)));
    TrackPoint { taxi, time_ms: fix.time_ms, position: fix.position }
}

pub fn tracks(table: &Table<'_>, fixes: &[SampleFix], id: Option<usize>) -> TrackStats {
    let has_id = |fix: &&SampleFix| id.is_none_or(|column| !table.sample.cell(fix.row, column).is_empty());
    TrackStats::of(fixes.iter().filter(has_id).map(|fix| track_point(table, fix, id)).collect())
}

/// Returns the column, or `None` if the rows are those of one taxi.
///
/// `leading_columns` is how many of the first columns may be the id merely because they stand first.
pub fn find(
    table: &Table<'_>,
    fixes: &LazyCell<Vec<SampleFix>, impl FnOnce() -> Vec<SampleFix>>,
    leading_columns: usize,
) -> Result<Choice<Option<usize>>, String> {
    let given = &table.options.columns;
    if given.has_no_id || table.fixed.get(Role::Id).is_some() {
        return Ok(Choice::named(table.fixed.get(Role::Id).filter(|_| !given.has_no_id)));
    }
    if given.of_pick_ups {
        return Ok(Choice::named(table.named(RIDER).first().copied()));
    }
    let named = |column| table.check_unique(column, "id").map(|column| Choice::named(Some(column)));
    let first_filled = |columns: &[usize]| columns.iter().copied().find(|column| !table.sample.is_blank(*column));
    let vehicles = table.named(VEHICLE);
    if let Some(column) = first_filled(&vehicles) {
        return named(column);
    }
    let mut plain = table.named(PLAIN_ID);
    // The `id` of a `trip` or a `stop` is not the record's.
    plain.retain(|column| table.names[*column].endings.is_empty() || table.names[*column].has_word("properties data"));
    let mut other_vehicles = table.named(OTHER_VEHICLE);
    other_vehicles.extend(table.free().filter(|column| is_vehicle_name(&table.names[*column])));
    let other_vehicle = first_filled(&other_vehicles);

    let choice = match (first_filled(&plain), other_vehicle) {
        (None, Some(column)) => return named(column),
        (Some(id), _) => match (Search { table, fixes }).instead_of(id, other_vehicle) {
            Some(better) => Choice::guessed(better),
            None => return named(id),
        },
        (None, None) => match (Search { table, fixes }).without_id(leading_columns) {
            Some(column) => Choice::guessed(Some(column)),
            // The ids may begin after the sample. Otherwise every row gets the message that its id is empty.
            None => Choice::named(vehicles.first().or(plain.first()).copied().filter(|_| !table.sample.is_whole)),
        },
    };
    Ok(choice)
}

pub fn may_be_id(cell: &[u8]) -> bool {
    let is_written_time = cell.contains(&b':') && time::looks_like_time(cell);
    !is_written_time && !numbers::is_fraction(cell)
}

/// Whether the name is like `bus_no`, `VehicleRef` or `id_del_vehiculo`.
fn is_vehicle_name(name: &Name) -> bool {
    let is_id_word = |rest: &str| {
        is_in(ID_WORDS, rest)
            || ["de", "del", "do", "du"]
                .iter()
                .any(|of| rest.strip_suffix(of).is_some_and(|rest| is_in(ID_WORDS, rest)))
    };
    let has_noun =
        |form: &str, noun| form.strip_prefix(noun).or_else(|| form.strip_suffix(noun)).is_some_and(is_id_word);
    name.forms().any(|form| VEHICLE_NOUNS.split(' ').any(|noun| has_noun(form, noun)))
}

struct Search<'a> {
    table: &'a Table<'a>,
    fixes: &'a [SampleFix],
}

impl Search<'_> {
    fn tracks(&self, id: Option<usize>) -> TrackStats {
        tracks(self.table, self.fixes, id)
    }

    /// Whether nearly all fixes have a value in this column.
    fn is_filled(&self, column: usize) -> bool {
        let filled = self.fixes.iter().filter(|fix| !self.table.sample.cell(fix.row, column).is_empty());
        filled.count() * 10 > self.fixes.len() * 9
    }

    fn plausible(&self, names: &str) -> impl Iterator<Item = usize> {
        let columns = self.table.named(names).into_iter();
        columns.filter(|column| self.is_filled(*column) && self.tracks(Some(*column)).is_plausible())
    }

    /// Returns what to take if the column named `id` numbers the rows, and `None` if it does not.
    fn instead_of(&self, id: usize, vehicle: Option<usize>) -> Option<Option<usize>> {
        let own = self.tracks(Some(id));
        let plausible_vehicle = vehicle.filter(|column| self.tracks(Some(*column)).is_plausible());
        let rival = plausible_vehicle.or_else(|| self.plausible(TRACK).next());
        if !own.has_unique_ids() {
            // The numbers may begin again with each track.
            let is_better = |other: TrackStats| {
                other.is_sound()
                    && (own.is_jumpy() || self.counts_up(id) && other.mean_step_km() * 2.0 < own.mean_step_km())
            };
            return rival.filter(|rival| is_better(self.tracks(Some(*rival)))).map(Some);
        }
        if own.fixes < MIN_NUMBERED_ROWS {
            return None;
        }
        // The sample of a large fleet may have only one fix of each taxi.
        let vehicle =
            vehicle.filter(|column| !self.table.sample.is_whole && self.tracks(Some(*column)).has_unique_ids());
        let other = rival.or(vehicle).or_else(|| self.plausible(TRIP).next()).or_else(|| self.untangling());
        let is_one_track = || {
            let times = || self.fixes.iter().map(|fix| fix.time_ms);
            let merged = self.tracks(None);
            (times().is_sorted() || times().rev().is_sorted())
                && merged.is_sound()
                && merged.duplicates * 2 < merged.steps()
        };
        other.map(Some).or_else(|| is_one_track().then_some(None))
    }

    /// Whether most values of the column are one more than the value before.
    fn counts_up(&self, column: usize) -> bool {
        let values: Vec<_> = self.table.sample.values(column).map(numbers::degrees).collect();
        let steps = values.windows(2).filter(|pair| pair[1].is_some() && pair[0].map(|value| value + 1.0) == pair[1]);
        steps.count() * 2 > values.len()
    }

    fn without_id(&self, leading_columns: usize) -> Option<usize> {
        // One value may be the `0` that each file of a folder gives its only track.
        let has_several = |column: &usize| self.tracks(Some(*column)).taxis > 1 || !self.table.sample.is_whole;
        let is_leading_id = |column: &usize| {
            let tracks = self.tracks(Some(*column));
            let is_flag = *column > 0 && self.table.sample.mostly(*column, |cell| cell.len() == 1);
            *column < leading_columns
                && !is_flag
                && (tracks.is_plausible() || *column == 0 && !self.tracks(None).is_sound())
        };
        (self.plausible(TRACK).filter(has_several).find(|column| !self.divides_one_vehicle(*column)))
            .or_else(|| self.untangling())
            .or_else(|| self.unnamed().find(is_leading_id))
    }

    /// Whether the column only divides the drives of one vehicle, as the name of a street does, or the number of a
    /// track in a folder that has a file for each vehicle.
    fn divides_one_vehicle(&self, column: usize) -> bool {
        let merged = self.tracks(None);
        let is_named_as_id = self.table.names[column].whole.ends_with("id");
        let is_one_drive = || !is_named_as_id && merged.breaks() * 2 + 1 < self.tracks(Some(column)).taxis;
        let has_numbers =
            || self.table.sample.mostly(column, |cell| cell.len() <= 3 && numbers::degrees(cell).is_some());
        let is_numbered_in_file = || self.table.options.has_several_files && has_numbers();
        merged.is_sound() && !self.alternates(column) && (is_one_drive() || is_numbered_in_file())
    }

    /// Returns the columns whose values could be ids.
    fn unnamed(&self) -> impl Iterator<Item = usize> {
        let columns = self.table.unknown().filter(|column| self.table.sample.mostly(*column, may_be_id));
        columns.filter(|column| self.is_filled(*column)).take(MAX_UNNAMED_COLUMNS)
    }

    /// Returns the column that sorts the fixes into the fewest tracks, if together they are not one track.
    fn untangling(&self) -> Option<usize> {
        let merged = self.tracks(None);
        let mut candidates: Vec<_> = self.unnamed().map(|column| (column, self.tracks(Some(column)))).collect();
        candidates.retain(|(column, tracks)| {
            let is_much_shorter = || tracks.mean_step_km() * 3.0 < merged.mean_step_km() && self.alternates(*column);
            tracks.taxis > 1 && tracks.is_sound() && (merged.is_jumpy() || is_much_shorter())
        });
        TrackStats::keep_shortest(&mut candidates);
        candidates.into_iter().min_by_key(|(_, tracks)| tracks.taxis).map(|(column, _)| column)
    }

    /// Whether the column's value often changes from one moment to the next, as with vehicles that drive at once.
    fn alternates(&self, column: usize) -> bool {
        let mut points: Vec<_> = self.fixes.iter().map(|fix| track_point(self.table, fix, Some(column))).collect();
        points.sort_by_key(|point| point.time_ms);
        points.windows(2).filter(|pair| pair[0].taxi != pair[1].taxi).count() * 4 > points.len()
    }
}
