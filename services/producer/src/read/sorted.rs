//! The result of reading: the taxis, their fixes in order, and the notes for the user.

use std::{io, ops::RangeInclusive, sync::Arc};

use taxiflow_proto::Reading;

use super::{
    collect::{FixStats, Ids, ThreadStats},
    findings::Findings,
    options::Options,
    sort::{Merge, Sorter},
};
use crate::fix::InputFix;

pub struct SortedInput {
    /// The id of each taxi, by its index. This includes the taxis that `input.taxis` leaves out.
    pub ids: Vec<Arc<str>>,
    /// The indexes of the taxis that were taken, in the order of their ids.
    pub taxis: Vec<usize>,
    pub streams: Vec<FixStream>,
    pub fix_count: u64,
    pub times_ms: RangeInclusive<i64>,
    /// A hash that is equal for the same fixes in the same order.
    pub fingerprint: u64,
    pub bad_rows: u64,
    /// How often each reading was left out because it could not be read.
    pub unreadable_readings: Vec<(Reading, u64)>,
    pub warnings: Vec<String>,
    /// The columns that were recognised, with a line for each layout.
    pub layouts: Vec<String>,
}

impl SortedInput {
    /// Returns an input with no fixes, for a replay that has only ride requests.
    pub fn empty() -> Self {
        Self {
            ids: Vec::new(),
            taxis: Vec::new(),
            streams: Vec::new(),
            fix_count: 0,
            times_ms: 0..=0,
            fingerprint: 0,
            bad_rows: 0,
            unreadable_readings: Vec::new(),
            warnings: Vec::new(),
            layouts: Vec::new(),
        }
    }

    pub(super) fn new(
        ids: Ids,
        threads: &[ThreadStats],
        sorter: Sorter,
        findings: &Findings,
        options: &Options,
    ) -> io::Result<Self> {
        let ids: Vec<_> = ids.into_iter().collect();
        let mut taxis: Vec<_> = (0..ids.len()).collect();
        taxis.sort_by_key(|taxi| id_sort_key(&ids[*taxi]));
        taxis.truncate(options.max_taxis);

        let mut fix_counts = vec![0; ids.len()];
        let mut total = FixStats::EMPTY;
        for &taxi in &taxis {
            let parts = threads.iter().filter_map(|thread| thread.taxis.get(taxi));
            let stats = parts.fold(FixStats::EMPTY, |sum, part| sum.plus(*part));
            fix_counts[taxi] = stats.count;
            total = total.plus(stats);
        }
        let wanted = (taxis.len() < ids.len()).then(|| fix_counts.iter().map(|count| *count > 0).collect());
        let merges = sorter.finish(wanted)?;
        let streams = merges.into_iter().map(|merge| FixStream { merge, fixes_left: fix_counts.clone() }).collect();

        let mut warnings = findings.warnings();
        warnings.extend(taxis.iter().find_map(|taxi| numeric_id_note(&ids[*taxi])));
        warnings.extend(findings.positions.far_from_centre_note(options));
        Ok(Self {
            fingerprint: threads.iter().fold(taxis.len() as u64, |sum, thread| sum.wrapping_add(thread.fingerprint)),
            ids,
            taxis,
            streams,
            fix_count: total.count,
            times_ms: total.first_ms..=total.last_ms,
            bad_rows: findings.bad_rows,
            unreadable_readings: findings.unreadable_readings().collect(),
            warnings,
            layouts: findings.layouts(),
        })
    }
}

/// Sorts whole numbers by their value, and all other ids after them as text.
fn id_sort_key(id: &str) -> (usize, &str, &str) {
    let digits = id.trim_start_matches('0');
    if digits.bytes().all(|byte| byte.is_ascii_digit()) { (digits.len(), digits, id) } else { (usize::MAX, id, id) }
}

/// Returns a note if a spreadsheet seems to have saved the id as a number, such as `7.0` or `3.56938E+14`.
fn numeric_id_note(id: &str) -> Option<String> {
    let has_float_syntax = id.ends_with(".0") || id.contains("E+") || id.contains("e+");
    (has_float_syntax && id.replace(',', ".").parse::<f64>().is_ok()).then(|| {
        format!(
            "ids such as {id} were saved as numbers, which can merge taxis, and are kept as they are; \
             export them as text"
        )
    })
}

/// A sorted sequence of fixes. All fixes of a taxi are in the same stream.
pub struct FixStream {
    merge: Merge,
    /// How many fixes of each taxi are still to come.
    fixes_left: Vec<u64>,
}

impl FixStream {
    /// Returns the next fix. The last fix of each taxi ends its trip.
    #[inline]
    pub fn next(&mut self) -> io::Result<Option<InputFix>> {
        Ok(self.merge.next()?.map(|(entry, readings)| {
            let taxi = entry.taxi as usize;
            self.fixes_left[taxi] -= 1;
            InputFix { taxi, measurement: entry.measurement, readings, end: self.fixes_left[taxi] == 0 }
        }))
    }
}
