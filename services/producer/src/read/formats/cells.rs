//! Splits one row of delimited text into trimmed cells.

use std::ops::Range;

use csv_core::{ReadFieldResult, ReaderBuilder};

/// The delimiters that are tried. A space stands for any number of spaces.
pub const DELIMITERS: [u8; 5] = *b",;\t| ";

pub struct Splitter {
    delimiter: u8,
    /// The CSV parser is created for the first row with a quote, because that is slow and most files have no quotes.
    csv: Option<Box<csv_core::Reader>>,
    unquoted: Vec<u8>,
    /// Where each cell lies in the line, or in `unquoted` if the line has quotes.
    bounds: Vec<Range<usize>>,
}

pub struct Cells<'a> {
    text: &'a [u8],
    bounds: &'a [Range<usize>],
}

impl Splitter {
    pub fn new(delimiter: u8) -> Self {
        Self { delimiter, csv: None, unquoted: Vec::new(), bounds: Vec::new() }
    }

    #[inline]
    pub fn split<'a>(&'a mut self, line: &'a [u8]) -> Cells<'a> {
        let has_quotes = !self.split_plain(line);
        if has_quotes {
            self.split_quoted(line);
        }
        if self.delimiter == b' ' {
            self.bounds.retain(|cell| !cell.is_empty());
        }
        Cells { text: if has_quotes { &self.unquoted } else { line }, bounds: &self.bounds }
    }

    /// Splits a line that has no quotes. Returns `false` as soon as it finds a quote.
    #[inline]
    fn split_plain(&mut self, line: &[u8]) -> bool {
        self.bounds.clear();
        let mut start = 0;
        // Cells are too short for `memchr` to be quick, so this looks at eight bytes at a time itself.
        let (words, rest) = line.as_chunks();
        let last = rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
        for (index, word) in words.iter().map(|&word| u64::from_le_bytes(word)).chain([last]).enumerate() {
            if matching_bytes(word, b'"') != 0 {
                return false;
            }
            let mut found = matching_bytes(word, self.delimiter);
            while found != 0 {
                let at = 8 * index + found.trailing_zeros() as usize / 8;
                self.bounds.push(start..at);
                start = at + 1;
                // This clears the lowest set bit.
                found &= found - 1;
            }
        }
        self.bounds.push(start..line.len());
        true
    }

    fn split_quoted(&mut self, line: &[u8]) {
        let csv = self.csv.get_or_insert_with(|| Box::new(ReaderBuilder::new().delimiter(self.delimiter).build()));
        csv.reset();
        self.bounds.clear();
        self.unquoted.resize(line.len() + 1, 0);
        let mut rest = line;
        let mut start = 0;
        let mut end = 0;
        loop {
            if start == end && self.delimiter != b' ' {
                // CSV takes a quote only at the very start of a cell, but people put a space after the comma.
                rest = &rest[rest.iter().take_while(|byte| **byte == b' ').count()..];
                // Portals write `="007"`, so that a spreadsheet keeps the zeros.
                if rest.starts_with(b"=\"") {
                    rest = &rest[1..];
                }
            }
            let (result, read, written) = csv.read_field(rest, &mut self.unquoted[end..]);
            rest = &rest[read..];
            end += written;
            match result {
                ReadFieldResult::InputEmpty => {}
                ReadFieldResult::Field { .. } => {
                    self.bounds.push(start..end);
                    start = end;
                }
                ReadFieldResult::OutputFull | ReadFieldResult::End => return,
            }
        }
    }
}

/// Returns a mask with the top bit set in each byte of `word` that equals `byte`.
#[inline]
fn matching_bytes(word: u64, byte: u8) -> u64 {
    const LOW_BITS: u64 = u64::from_le_bytes([0x7f; 8]);
    let differences = word ^ u64::from_le_bytes([byte; 8]);
    !(((differences & LOW_BITS) + LOW_BITS) | differences | LOW_BITS)
}

impl<'a> Cells<'a> {
    /// Returns the trimmed cell, or an empty text if the row has no such column.
    #[inline]
    pub fn get(&self, column: usize) -> &'a [u8] {
        self.bounds.get(column).map_or(&[], |cell| self.text[cell.clone()].trim_ascii())
    }

    pub fn begins_with_space(&self, column: usize) -> bool {
        self.bounds.get(column).is_some_and(|cell| self.text[cell.clone()].starts_with(b" "))
    }

    /// Returns the number of cells, without empty cells at the end.
    #[inline]
    pub fn filled(&self) -> usize {
        (0..self.bounds.len()).rposition(|column| !self.get(column).is_empty()).map_or(0, |last| last + 1)
    }

    /// Returns the number of cells, empty or not.
    pub fn count(&self) -> usize {
        self.bounds.len()
    }

    pub fn names(&self) -> Vec<String> {
        (0..self.count()).map(|column| String::from_utf8_lossy(self.get(column)).into_owned()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_delimiter_is_found_at_every_index_and_beside_every_byte() {
        let mut splitter = Splitter::new(b',');
        for filler in (0..=u8::MAX).filter(|byte| !b",\"".contains(byte)) {
            for at in 0..19 {
                let mut line = [filler; 19];
                line[at] = b',';
                assert_eq!(splitter.split(&line).bounds, [0..at, at + 1..19], "{line:?}");
            }
        }
    }
}
