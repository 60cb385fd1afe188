//! Progress bars on standard error, which show only on a terminal. Each clears itself when it is dropped.

use std::{
    io::{self, IsTerminal, Write},
    path::{Path, PathBuf},
    time::Duration,
};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const TICK: Duration = Duration::from_millis(200);

pub fn bar(activity: &str, total: u64, unit: &str) -> ProgressBar {
    let bar = styled(&format!("{activity} {{wide_bar}} {{human_pos}} of {{human_len}} {unit} {{msg}}"), total);
    // A bar is otherwise first drawn when it moves.
    bar.force_draw();
    bar
}

pub fn percent_bar(activity: &str, total: u64) -> ProgressBar {
    ticking(styled(&format!("{activity} {{wide_bar}} {{percent}}% {{elapsed}} {{msg}}"), total))
}

/// Shows that work of an unknown length goes on.
pub fn spinner(activity: &str) -> ProgressBar {
    ticking(styled(&format!("{activity} {{spinner}} {{elapsed}}"), 0))
}

/// Shows that these paths are being opened. If one is a terminal, it says what to type instead.
pub fn opening(paths: &[PathBuf]) -> ProgressBar {
    let is_standard_input = |path: &PathBuf| path == Path::new("-") || path == Path::new("/dev/stdin");
    if !(paths.iter().any(is_standard_input) && io::stdin().is_terminal()) {
        return spinner("Opening the input");
    }
    let hint =
        "Reading fixes from the terminal. Paste them and press Ctrl-D, or press Ctrl-C and give a file instead of -.";
    // If standard error fails, there is nowhere left to report that.
    let _ = writeln!(io::stderr(), "{hint}");
    ProgressBar::hidden()
}

fn styled(template: &str, total: u64) -> ProgressBar {
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(total).with_style(style).with_finish(ProgressFinish::AndClear)
}

fn ticking(bar: ProgressBar) -> ProgressBar {
    if !bar.is_hidden() {
        bar.enable_steady_tick(TICK);
    }
    bar
}
