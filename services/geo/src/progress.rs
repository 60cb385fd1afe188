//! Tracks how far each run has come in every input. The wall clock counts as run 0.

use taxiflow_proto::{ProgressMark, RunMarks};

/// A run is forgotten when this many other runs have sent a mark since its last one.
const REMEMBERED_RUNS: usize = 64;

/// Records the mark of one input. If the run has advanced in its slowest input, returns the mark that holds for all.
///
/// `runs` is ordered by the latest mark of each run, with the most recent run last.
pub(crate) fn record_mark(
    runs: &mut Vec<RunMarks>,
    input_count: usize,
    input_index: usize,
    mark: ProgressMark,
) -> Option<ProgressMark> {
    let known = runs.iter().position(|run| run.run_id == mark.run_id).map(|index| runs.remove(index));
    let mut run = known.unwrap_or(RunMarks { run_id: mark.run_id, ..RunMarks::default() });
    run.times_ms.resize(input_count, 0);
    run.ended.resize(input_count, false);
    let before = common_mark(&run);
    if input_index < input_count {
        run.times_ms[input_index] = run.times_ms[input_index].max(mark.time_ms);
        run.ended[input_index] |= mark.last;
    }
    let after = common_mark(&run);
    runs.push(run);
    if runs.len() > REMEMBERED_RUNS {
        runs.remove(0);
    }
    (after != before).then_some(after)
}

/// Returns whether the input has had the last mark of the run. Any later event of the run in that input is a repeat.
pub(crate) fn has_ended(runs: &[RunMarks], run_id: u64, input_index: usize) -> bool {
    runs.iter().rfind(|run| run.run_id == run_id).is_some_and(|run| run.ended.get(input_index) == Some(&true))
}

/// Returns the mark that every input has reached.
fn common_mark(run: &RunMarks) -> ProgressMark {
    let time_ms = run.times_ms.iter().copied().min().unwrap_or(0);
    ProgressMark { run_id: run.run_id, time_ms, last: run.ended.iter().all(|&ended| ended) }
}
