//! Tells lines with content from blank lines and comments.

use crate::read::lines::Lines;

/// Returns the lines of the file's head that are neither blank nor comments.
pub fn lines<'a>(lines: &'a Lines<'_>) -> impl Iterator<Item = &'a [u8]> {
    lines.preview().map(<[u8]>::trim_ascii).filter(|line| !line.is_empty() && !is_comment(line))
}

/// Whether the line is a `//` comment, or the Markdown fence around pasted code.
pub fn is_comment(line: &[u8]) -> bool {
    line.starts_with(b"//") || line.starts_with(b"```")
}
