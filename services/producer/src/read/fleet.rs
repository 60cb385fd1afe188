//! All that was read: the taxis, their fixes in order, and what the user should hear.

use std::{io, ops::RangeInclusive, sync::Arc};

use super::{
    Options,
    findings::Findings,
    gather::{Census, Ids, Tally},
    sort::{Merge, Sorter},
};

pub struct Fleet {
    /// The id of each taxi number, also of taxis that `input.taxis` leaves out.
    pub ids: Vec<Arc<str>>,
    /// The numbers of the taxis that were taken, in the order of their ids.
    pub taxis: Vec<usize>,
    pub lanes: Vec<Lane>,
    pub fixes: u64,
    pub times_ms: RangeInclusive<i64>,
    /// The same for the same fixes in the same order.
    pub fingerprint: u64,
    pub bad_rows: u64,
    pub warnings: Vec<String>,
    /// The columns that were recognised.
    pub layouts: Vec<String>,
}

impl Fleet {
    /// For a replay of ride requests alone.
    pub fn none() -> Self {
        let (ids, taxis, lanes, warnings, layouts) = Default::default();
        Self { ids, taxis, lanes, fixes: 0, times_ms: 0..=0, fingerprint: 0, bad_rows: 0, warnings, layouts }
    }

    pub(super) fn new(
        ids: Ids,
        censuses: &[Census],
        sorter: Sorter,
        findings: &Findings,
        options: &Options,
    ) -> io::Result<Self> {
        let ids: Vec<_> = ids.into_iter().collect();
        let mut taxis: Vec<_> = (0..ids.len()).collect();
        taxis.sort_by_key(|taxi| id_order(&ids[*taxi]));
        taxis.truncate(options.max_taxis);

        let (mut fixes, mut total) = (vec![0; ids.len()], Tally::NONE);
        for &taxi in &taxis {
            let parts = censuses.iter().filter_map(|census| census.tallies.get(taxi));
            let tally = parts.fold(Tally::NONE, |sum, part| sum.plus(*part));
            (fixes[taxi], total) = (tally.fixes, total.plus(tally));
        }
        let wanted = (taxis.len() < ids.len()).then(|| fixes.iter().map(|fixes| *fixes > 0).collect());
        let lanes = sorter.finish(wanted)?.into_iter().map(|merge| Lane { merge, fixes_left: fixes.clone() }).collect();

        let mut warnings = findings.warnings();
        warnings.extend(taxis.iter().find_map(|taxi| mangled_id(&ids[*taxi])));
        warnings.extend(findings.geography.far_from_centre(options.centre));
        Ok(Self {
            fingerprint: censuses.iter().fold(taxis.len() as u64, |sum, census| sum.wrapping_add(census.fingerprint)),
            ids,
            taxis,
            lanes,
            fixes: total.fixes,
            times_ms: total.first_ms..=total.last_ms,
            bad_rows: findings.bad_rows,
            warnings,
            layouts: findings.layouts(),
        })
    }
}

/// Whole numbers by their value, and then all other ids as text.
fn id_order(id: &str) -> (usize, &str, &str) {
    let digits = id.trim_start_matches('0');
    if digits.bytes().all(|byte| byte.is_ascii_digit()) { (digits.len(), digits, id) } else { (usize::MAX, id, id) }
}

/// A note on an id such as `7.0` or `3.56938E+14`.
fn mangled_id(id: &str) -> Option<String> {
    ((id.ends_with(".0") || id.contains("E+") || id.contains("e+")) && id.replace(',', ".").parse::<f64>().is_ok()).then(|| {
        format!("ids such as {id} were saved as numbers, which can merge taxis, and are kept as they are; export them as text")
    })
}

/// Fixes in order. All of a taxi's fixes are in one lane.
pub struct Lane {
    merge: Merge,
    fixes_left: Vec<u64>,
}

impl Lane {
    /// A taxi's number and its next fix, as if it were sent at `now_ms`. The last fix of each taxi ends its trip.
    #[inline]
    pub fn next(&mut self, now_ms: i64) -> io::Result<Option<(usize, taxiflow_fleet::Fix)>> {
        Ok(self.merge.next()?.map(|point| {
            let taxi = point.taxi as usize;
            self.fixes_left[taxi] -= 1;
            let (time_ms, end) = (point.time_ms, self.fixes_left[taxi] == 0);
            (taxi, taxiflow_fleet::Fix { time_ms, latitude: point.lat, longitude: point.lon, sent_at_ms: now_ms, end })
        }))
    }
}
