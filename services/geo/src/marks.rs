//! How far each run, and the wall clock, has come in every lane.

use taxiflow_proto::{ProgressMark, RunMarks};

/// A run that has been quiet while this many others sent is forgotten.
const REMEMBERED_RUNS: usize = 64;

/// Notes a lane's mark. If that was the lane that all waited for, returns the mark that now holds for all of them.
pub(crate) fn note(runs: &mut Vec<RunMarks>, lanes: usize, lane: usize, mark: ProgressMark) -> Option<ProgressMark> {
    let known = runs.iter().position(|run| run.run_id == mark.run_id).map(|place| runs.remove(place));
    let mut run = known.unwrap_or(RunMarks { run_id: mark.run_id, ..RunMarks::default() });
    run.times_ms.resize(lanes, 0);
    run.ended.resize(lanes, false);
    let before = slowest(&run);
    if lane < lanes {
        run.times_ms[lane] = run.times_ms[lane].max(mark.time_ms);
        run.ended[lane] |= mark.last;
    }
    let now = slowest(&run);
    runs.push(run);
    if runs.len() > REMEMBERED_RUNS {
        runs.remove(0);
    }
    (now != before).then_some(now)
}

/// If so, whatever else the run sends in this lane is a repeat.
pub(crate) fn has_ended(runs: &[RunMarks], run_id: u64, lane: usize) -> bool {
    runs.iter().rfind(|run| run.run_id == run_id).is_some_and(|run| run.ended.get(lane) == Some(&true))
}

fn slowest(run: &RunMarks) -> ProgressMark {
    let time_ms = run.times_ms.iter().copied().min().unwrap_or(0);
    ProgressMark { run_id: run.run_id, time_ms, last: run.ended.iter().all(|&ended| ended) }
}
