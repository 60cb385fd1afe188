//! Cuts a JSON file of any size into values that fit in memory. A larger array or object is passed on part by part.

use memchr::memchr2;

use super::syntax::{self, Extent, MAX_DEPTH, TooDeep};
use crate::read::{
    formats::content::is_comment,
    lines::{Lines, count_line_ends},
    rows::EarlyExit,
};

pub const MAX_VALUE_BYTES: usize = 16 << 20;

/// Receives the values of a file. A key is given for a member of a large object.
pub trait Visitor {
    fn value(&mut self, line: u64, key: Option<&str>, text: &[u8]) -> Result<(), EarlyExit>;
    /// Begins a large array or object at this offset in the file.
    fn enter(&mut self, offset: u64, key: Option<&str>, is_object: bool) -> Result<(), EarlyExit>;
    fn leave(&mut self);
    fn too_long(&mut self, line: u64);
}

pub struct Stream<'a> {
    lines: Lines<'a>,
    buffer: Vec<u8>,
    /// Where the unread part of the buffer begins, in the buffer and in the file.
    start: usize,
    offset: u64,
    line: u64,
}

impl<'a> Stream<'a> {
    pub fn new(lines: Lines<'a>) -> Self {
        Self { lines, buffer: Vec::new(), start: 0, offset: 0, line: 1 }
    }

    /// Reads each line as a value, so that a broken one does not affect the other lines.
    pub fn read_lines(&mut self, visitor: &mut dyn Visitor) -> Result<(), EarlyExit> {
        while self.peek()?.is_some() {
            let line = self.line;
            match self.line_length()? {
                Some(length) => {
                    let text = self.unread()[..length].trim_ascii_end();
                    visitor.value(line, None, text.strip_suffix(b",").unwrap_or(text))?;
                    self.consume(length);
                }
                None => {
                    visitor.too_long(line);
                    self.skip_line()?;
                }
            }
        }
        Ok(())
    }

    /// Reads one value after another. Text between them is ignored.
    pub fn read_values(&mut self, visitor: &mut dyn Visitor) -> Result<(), EarlyExit> {
        while let Some(byte) = self.peek()? {
            if matches!(byte, b'{' | b'[') {
                self.value(None, 0, visitor)?;
            } else {
                self.consume(1);
            }
        }
        Ok(())
    }

    fn value(&mut self, key: Option<&str>, depth: usize, visitor: &mut dyn Visitor) -> Result<(), EarlyExit> {
        let line = self.line;
        if let Some(length) = self.value_length()? {
            visitor.value(line, key, &self.unread()[..length])?;
            self.consume(length);
            return Ok(());
        }
        let is_object = match self.unread()[0] {
            _ if depth == MAX_DEPTH => return Err(too_deep(line)),
            b'{' => true,
            b'[' => false,
            _ => return Err(EarlyExit::Refuse(format!("line {line}: a JSON text is longer than the limit of 16 MiB"))),
        };
        visitor.enter(self.offset, key, is_object)?;
        self.consume(1);
        loop {
            match self.peek()?.ok_or_else(|| never_closed(line))? {
                b'}' | b']' => break,
                _ if is_object => {
                    let key = self.key()?;
                    self.peek()?.ok_or_else(|| never_closed(line))?;
                    self.value(Some(&key), depth + 1, visitor)?;
                }
                _ => self.value(None, depth + 1, visitor)?,
            }
        }
        self.consume(1);
        visitor.leave();
        Ok(())
    }

    fn key(&mut self) -> Result<String, EarlyExit> {
        let line = self.line;
        let broken = || EarlyExit::Refuse(format!("line {line}: the JSON is broken, as a key is missing"));
        let length = self.value_length()?.filter(|_| self.unread().starts_with(b"\"")).ok_or_else(broken)?;
        let key = syntax::cell(&self.unread()[..length]).into_owned();
        self.consume(length);
        self.peek()?.filter(|byte| *byte == b':').ok_or_else(broken)?;
        self.consume(1);
        Ok(key)
    }

    /// Reads the next value into the buffer, and returns its length. Returns `None` if it is too large for that.
    fn value_length(&mut self) -> Result<Option<usize>, EarlyExit> {
        let mut extent = Extent::default();
        loop {
            let length = extent.end_in(self.unread()).map_err(|TooDeep| too_deep(self.line))?;
            if length.is_some() || self.unread().len() > MAX_VALUE_BYTES {
                return Ok(length);
            }
            if !self.fill()? {
                return Err(never_closed(self.line));
            }
        }
    }

    /// Like [`Self::value_length`], but for the rest of the line.
    fn line_length(&mut self) -> Result<Option<usize>, EarlyExit> {
        let mut searched = 0;
        loop {
            if let Some(end) = memchr2(b'\n', b'\r', &self.unread()[searched..]) {
                return Ok(Some(searched + end));
            }
            searched = self.unread().len();
            if searched > MAX_VALUE_BYTES {
                return Ok(None);
            }
            if !self.fill()? {
                return Ok(Some(searched));
            }
        }
    }

    fn skip_line(&mut self) -> Result<(), EarlyExit> {
        loop {
            let length = self.line_length()?;
            self.consume(length.unwrap_or(self.unread().len()));
            if length.is_some() {
                return Ok(());
            }
        }
    }

    /// Returns the next byte after any blanks, commas, comments and byte-order marks.
    fn peek(&mut self) -> Result<Option<u8>, EarlyExit> {
        loop {
            while self.unread().len() < 3 && self.fill()? {}
            let unread = self.unread();
            let blanks = unread.iter().take_while(|byte| byte.is_ascii_whitespace() || **byte == b',').count();
            match unread {
                // The last byte waits for the next block, so that a CR LF is never split.
                _ if blanks > 1 && blanks == unread.len() && unread.ends_with(b"\r") => self.consume(blanks - 1),
                _ if blanks > 0 => self.consume(blanks),
                [0xef, 0xbb, 0xbf, ..] => self.consume(3),
                _ if is_comment(unread) => self.skip_line()?,
                _ => return Ok(unread.first().copied()),
            }
        }
    }

    fn unread(&self) -> &[u8] {
        &self.buffer[self.start..]
    }

    fn consume(&mut self, count: usize) {
        self.line += count_line_ends(&self.unread()[..count]);
        self.start += count;
        self.offset += count as u64;
    }

    /// Returns whether the file had more bytes.
    fn fill(&mut self) -> Result<bool, EarlyExit> {
        self.buffer.drain(..self.start);
        self.start = 0;
        let block = self.lines.next_block()?;
        self.buffer.extend_from_slice(block);
        Ok(!block.is_empty())
    }
}

fn too_deep(line: u64) -> EarlyExit {
    EarlyExit::Refuse(format!("the JSON that begins on line {line} is nested more than {MAX_DEPTH} deep"))
}

fn never_closed(line: u64) -> EarlyExit {
    EarlyExit::Refuse(format!("the JSON value that begins on line {line} is never closed"))
}
