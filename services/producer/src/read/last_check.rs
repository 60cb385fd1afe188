//! Checks the result of reading as a whole, since a wrong column can look right in the first rows.
//!
//! An odd result stops the reading only if another reading of the columns is sound, because real data can be that odd.
//! Known layouts offer no other reading, and neither does a user who has given `--columns`.

use std::fmt;

use anyhow::bail;
use xxhash_rust::xxh3::xxh3_64;

use super::{
    collect::ThreadStats,
    file,
    findings::{Findings, printable},
    options::Options,
    row_reader::FixSink,
    rows::{Alternatives, EarlyExit},
    source::Source,
    time,
    track_sample::{TrackSample, track_point},
    tracks::{TrackPoint, TrackStats},
};
use crate::fix::{Measurement, PackedReadings};

/// Fewer taxis, or fewer steps, may be odd by chance.
const MIN_COUNT: usize = 4;
/// Other readings are tried on the first of these numbers of fixes that shows the oddity.
const TRIAL_FIXES: [usize; 3] = [20_000, 200_000, 1_000_000];
const MAX_TRIALS: usize = 60;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Oddity {
    SingleFixes,
    JumpsOrDuplicates,
    AbsurdTimes,
}

impl fmt::Display for Oddity {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::SingleFixes => "nearly every taxi has only one fix",
            Self::JumpsOrDuplicates => "most fixes are jumps or duplicates",
            Self::AbsurdTimes => "most times lie before 1990 or more than a year ahead",
        })
    }
}

/// What one reading of the columns gives.
struct Outcome {
    oddity: Option<Oddity>,
    tracks: TrackStats,
}

impl Outcome {
    /// `points` may be a sample, but `fix_counts` has the fixes of every taxi.
    fn of(points: Vec<TrackPoint>, fix_counts: &[u64]) -> Self {
        let plausible_ms = time::plausible_ms();
        let has_absurd_times =
            points.iter().filter(|point| !plausible_ms.contains(&point.time_ms)).count() * 2 > points.len();
        let single_fixes = fix_counts.iter().filter(|count| **count == 1).count();
        let tracks = TrackStats::of(points);
        let oddity = if single_fixes >= MIN_COUNT && single_fixes * 10 >= fix_counts.len() * 9 {
            Some(Oddity::SingleFixes)
        } else if has_absurd_times {
            Some(Oddity::AbsurdTimes)
        } else {
            let is_odd = tracks.steps() >= MIN_COUNT && (tracks.jumps + tracks.duplicates) * 2 > tracks.steps();
            is_odd.then_some(Oddity::JumpsOrDuplicates)
        };
        Self { oddity, tracks }
    }

    fn is_sound(&self) -> bool {
        self.oddity.is_none() && self.tracks.is_sound() && self.tracks.duplicates * 4 <= self.tracks.steps()
    }
}

/// Fails if the columns were surely misread. Any other oddity goes to `findings`.
pub fn check(
    sources: &[Source],
    options: &Options,
    threads: &[ThreadStats],
    findings: &mut Findings,
) -> anyhow::Result<()> {
    if options.columns.of_pick_ups {
        return Ok(());
    }
    let mut fix_counts = vec![0; threads.iter().map(|thread| thread.taxis.len()).max().unwrap_or(0)];
    for thread in threads {
        fix_counts.iter_mut().zip(&thread.taxis).for_each(|(count, taxi)| *count += taxi.count);
    }
    let points = TrackSample::merged(threads.iter().map(|thread| &thread.tracks));
    let Some(oddity) = Outcome::of(points, &fix_counts).oddity else { return Ok(()) };

    if options.columns.is_empty()
        && let Some((path, Alternatives { keep, others })) = &findings.alternatives
        && let Some(option) = sound_reading(sources, options, others)
    {
        bail!(
            "{}: {oddity}, so a column seems to be misread; give --columns {option}, which gives sound tracks, \
             or --columns {keep} to keep this reading",
            printable(path)
        );
    }
    findings.oddity = Some(format!("{oddity}; if the data is not that odd, check the columns and give --columns"));
    Ok(())
}

/// Returns the value of `--columns` that gives the best sound tracks.
fn sound_reading<'a>(sources: &[Source], options: &Options, others: &'a [String]) -> Option<&'a String> {
    let is_odd = |limit: &usize| trial(sources, options, *limit).is_some_and(|outcome| outcome.oddity.is_some());
    let limit = TRIAL_FIXES.into_iter().find(is_odd)?;
    let sound_tracks = |option: &'a String| {
        let options = Options { columns: option.parse().ok()?, ..options.clone() };
        trial(sources, &options, limit).filter(Outcome::is_sound).map(|outcome| (option, outcome.tracks))
    };
    let mut sound: Vec<_> = others.iter().take(MAX_TRIALS).filter_map(sound_tracks).collect();
    TrackStats::keep_shortest(&mut sound);
    sound.into_iter().min_by_key(|(_, tracks)| tracks.taxis).map(|(option, _)| option)
}

/// Reads the first fixes. Returns `None` if that fails, or if many rows are bad.
fn trial(sources: &[Source], options: &Options, limit: usize) -> Option<Outcome> {
    let mut fixes = TrialFixes { points: Vec::new(), limit };
    let mut findings = Findings::default();
    for source in sources {
        file::read(source, options, &mut fixes, &mut findings).ok()?;
        if fixes.points.len() >= limit || findings.bad_rows > limit as u64 {
            break;
        }
    }
    let mut points = fixes.points;
    points.sort_by_key(|point| point.taxi);
    let fix_counts: Vec<_> = points.chunk_by(|a, b| a.taxi == b.taxi).map(|track| track.len() as u64).collect();
    (findings.bad_rows < points.len() as u64).then(|| Outcome::of(points, &fix_counts))
}

struct TrialFixes {
    points: Vec<TrackPoint>,
    limit: usize,
}

impl FixSink for TrialFixes {
    fn push(&mut self, id: &str, measurement: Measurement, _: Option<&PackedReadings>) -> Result<(), EarlyExit> {
        self.points.push(track_point(xxh3_64(id.as_bytes()), measurement));
        if self.points.len() < self.limit { Ok(()) } else { Err(EarlyExit::Enough) }
    }
}
