//! Progress bars, which show only on a terminal.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// Creates a bar on standard error. The bar clears itself when it is dropped.
pub fn bar(activity: &str, total: u64, unit: &str) -> ProgressBar {
    let template = format!("{activity} {{wide_bar}} {{human_pos}} of {{human_len}} {unit} {{msg}}");
    let style = ProgressStyle::with_template(&template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(total).with_style(style).with_finish(ProgressFinish::AndClear);
    // A bar is otherwise first drawn when it moves, and reading one large file takes a long time.
    bar.force_draw();
    bar
}
