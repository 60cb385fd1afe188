//! Reads numbered lines in bounded memory. A line ends with LF, CR LF or CR.

use std::io::{self, Read};

use memchr::{memchr, memchr_iter, memchr2};

pub const MAX_LINE_BYTES: usize = 1024 * 1024;
const BLOCK_BYTES: usize = 64 * 1024;
/// A quote that is still open after this many bytes is taken as a mistake, and not as the start of a quoted cell.
const MAX_QUOTED_BYTES: usize = 16 * 1024;
const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

pub struct Line<'a> {
    /// The line's number, counted from 1.
    pub number: u64,
    /// The text without its line end, or `None` if the line is longer than the limit.
    pub text: Option<&'a [u8]>,
}

pub fn too_long() -> String {
    format!("longer than the limit of {MAX_LINE_BYTES} bytes")
}

pub struct Lines<'a> {
    reader: Box<dyn Read + 'a>,
    buffer: Vec<u8>,
    /// Where the unread part of the buffer begins.
    start: usize,
    exhausted: bool,
    number: u64,
}

impl<'a> Lines<'a> {
    pub fn new(head: Vec<u8>, rest: Box<dyn Read + 'a>) -> Self {
        let start = if head.starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK.len() } else { 0 };
        Self { reader: rest, buffer: head, start, exhausted: false, number: 0 }
    }

    /// Returns the bytes that are buffered and not yet read. Before the first line, that is the head of the file.
    pub fn unread(&self) -> &[u8] {
        &self.buffer[self.start..]
    }

    /// Makes the head at least this long. Returns whether it then holds the whole file.
    pub fn buffer_up_to(&mut self, bytes: usize) -> io::Result<bool> {
        self.fill_to(bytes)?;
        Ok(self.exhausted)
    }

    /// Returns the lines of the head, and leaves them unread.
    pub fn preview(&self) -> impl Iterator<Item = &[u8]> {
        let mut rest = self.unread();
        std::iter::from_fn(move || {
            let end = memchr2(b'\n', b'\r', rest).unwrap_or(rest.len());
            let line = (!rest.is_empty()).then_some(&rest[..end]);
            rest = &rest[after_line_end(rest, end)..];
            line
        })
    }

    /// Takes all buffered bytes, for a format that is not made of lines. The result is empty at the end of the file.
    pub fn next_block(&mut self) -> io::Result<&[u8]> {
        self.fill_to(1)?;
        let start = std::mem::replace(&mut self.start, self.buffer.len());
        Ok(&self.buffer[start..])
    }

    /// Returns the next line. If a delimiter is given, a quoted cell may continue the line past a line end.
    pub fn next(&mut self, delimiter: Option<u8>) -> io::Result<Option<Line<'_>>> {
        let (mut end, fits) = self.find_line_end()?;
        if fits && self.unread().is_empty() {
            return Ok(None);
        }
        self.number += 1;
        let number = self.number;
        if let Some(delimiter) = delimiter.filter(|_| fits && has_open_quote(&self.unread()[..end])) {
            self.fill_to(end + MAX_QUOTED_BYTES + 2)?;
            if let Some(joined) = end_of_quoted_lines(self.unread(), end, delimiter) {
                self.number += count_line_ends(&self.unread()[..joined]);
                end = joined;
            }
        }
        let start = self.start;
        self.start += after_line_end(self.unread(), end);
        let text = &self.buffer[start..start + end];
        // Files that were joined with `cat` have a byte-order mark where each part begins.
        let text = text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text);
        Ok(Some(Line { number, text: fits.then_some(text) }))
    }

    /// Returns where the line ends in the unread bytes, and whether the line is within the limit. The start of a longer
    /// line is dropped.
    fn find_line_end(&mut self) -> io::Result<(usize, bool)> {
        let mut searched = 0;
        let mut dropped = false;
        loop {
            let length = self.unread().len();
            let found = memchr2(b'\n', b'\r', &self.unread()[searched..]).map(|at| searched + at);
            if let Some(end) = found.or(self.exhausted.then_some(length)) {
                // The byte after a CR decides whether the line end goes on.
                self.fill_to(end + 2)?;
                return Ok((end, !dropped && end <= MAX_LINE_BYTES));
            }
            searched = length;
            if length > MAX_LINE_BYTES {
                self.start = self.buffer.len();
                searched = 0;
                dropped = true;
            }
            self.fill_to(searched + 1)?;
        }
    }

    /// Reads until the buffer has `count` unread bytes, or the file ends.
    #[inline]
    fn fill_to(&mut self, count: usize) -> io::Result<()> {
        while self.buffer.len() - self.start < count && !self.exhausted {
            self.buffer.drain(..self.start);
            self.start = 0;
            self.exhausted = self.reader.by_ref().take(BLOCK_BYTES as u64).read_to_end(&mut self.buffer)? < BLOCK_BYTES;
        }
        Ok(())
    }
}

fn after_line_end(bytes: &[u8], end: usize) -> usize {
    if bytes[end..].starts_with(b"\r\n") { end + 2 } else { bytes.len().min(end + 1) }
}

pub fn count_line_ends(bytes: &[u8]) -> u64 {
    let lone_returns = memchr_iter(b'\r', bytes).filter(|at| bytes.get(at + 1) != Some(&b'\n'));
    (memchr_iter(b'\n', bytes).count() + lone_returns.count()) as u64
}

fn has_open_quote(line: &[u8]) -> bool {
    memchr(b'"', line).is_some() && memchr_iter(b'"', line).count() % 2 == 1
}

/// Returns the end of a row that continues past `first_end`, if all its quotes stand where CSV puts them. The check is
/// strict, so that a stray quote does not join the good rows after it into one bad row.
fn end_of_quoted_lines(bytes: &[u8], first_end: usize, delimiter: u8) -> Option<usize> {
    let is_edge = |byte: Option<&u8>| byte.is_none_or(|byte| [delimiter, b'"', b'\n', b'\r'].contains(byte));
    let mut in_quotes = false;
    for (at, byte) in bytes.iter().enumerate() {
        match byte {
            _ if at > first_end + MAX_QUOTED_BYTES => return None,
            b'"' if in_quotes && is_edge(bytes.get(at + 1)) => in_quotes = false,
            b'"' if !in_quotes && is_edge(bytes[..at].last()) => in_quotes = true,
            b'"' => return None,
            b'\n' | b'\r' if !in_quotes => return Some(at),
            _ => {}
        }
    }
    (!in_quotes).then_some(bytes.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines(bytes: &[u8]) -> Vec<(u64, Option<String>)> {
        let mut lines = Lines::new(Vec::new(), Box::new(bytes));
        let mut all = Vec::new();
        while let Some(line) = lines.next(Some(b',')).unwrap() {
            all.push((line.number, line.text.map(|text| String::from_utf8_lossy(text).into_owned())));
        }
        all
    }

    fn line(number: u64, text: &str) -> (u64, Option<String>) {
        (number, Some(text.to_owned()))
    }

    #[test]
    fn every_kind_of_line_end_counts_once() {
        assert_eq!(lines(b"a\r\nb\rc\n\nd"), [line(1, "a"), line(2, "b"), line(3, "c"), line(4, ""), line(5, "d")]);
    }

    #[test]
    fn line_end_across_two_blocks_counts_once() {
        let text = format!("{}\r\nb", "a".repeat(BLOCK_BYTES - 1));
        assert_eq!(lines(text.as_bytes())[1..], [line(2, "b")]);
    }

    #[test]
    fn long_line_is_dropped_and_the_next_is_read() {
        let text = format!("{}\nb\n", "a".repeat(3 * MAX_LINE_BYTES));
        assert_eq!(lines(text.as_bytes()), [(1, None), line(2, "b")]);
    }

    #[test]
    fn quoted_cell_spans_lines() {
        assert_eq!(lines(b"1,\"a\r\n\"\"b\",2\n3"), [line(1, "1,\"a\r\n\"\"b\",2"), line(3, "3")]);
    }

    #[test]
    fn stray_quote_joins_no_lines() {
        assert_eq!(lines(b"1,\"a\n2,b\n3,\"c\"\n").len(), 3);
        assert_eq!(lines(b"1,5\" nail\n2,6\"\n").len(), 2);
    }
}
