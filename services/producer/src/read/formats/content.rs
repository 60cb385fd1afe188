//! Tells lines with content from blank lines and comments.

use crate::read::lines::Lines;

/// Returns the first line of the file's head that is neither blank nor a comment.
pub fn first_line<'a>(lines: &'a Lines<'_>) -> Option<&'a [u8]> {
    lines.preview().map(<[u8]>::trim_ascii).find(|line| !line.is_empty() && !is_comment(line))
}

/// Whether the line is a `//` comment, or the Markdown fence around pasted code.
pub fn is_comment(line: &[u8]) -> bool {
    line.starts_with(b"//") || line.starts_with(b"```")
}
