//! Reads a file that a user has written, in the encodings that editors save.

use std::path::Path;

use anyhow::ensure;
use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};

/// Reads UTF-8, or UTF-16 in either byte order, with or without a byte-order mark.
pub fn read_text_file(path: &Path) -> anyhow::Result<String> {
    let bytes = std::fs::read(path)?;
    // Text in UTF-8 has no zero bytes. In UTF-16, every ASCII character has one, and its side shows the byte order.
    let zeros_from = |start: usize| bytes.iter().skip(start).step_by(2).filter(|&&byte| byte == 0).count();
    let unless_marked = match (zeros_from(0), zeros_from(1)) {
        (0, 0) => UTF_8,
        (first, second) if first > second => UTF_16BE,
        _ => UTF_16LE,
    };
    let (text, _, is_damaged) = unless_marked.decode(&bytes);
    let line = || text.chars().take_while(|&c| c != char::REPLACEMENT_CHARACTER).filter(|&c| c == '\n').count() + 1;
    ensure!(!is_damaged, "line {} is not UTF-8 or UTF-16; save the file as UTF-8", line());
    Ok(text.into_owned())
}
