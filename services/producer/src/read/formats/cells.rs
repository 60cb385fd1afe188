//! Splits one row of delimited text into trimmed cells.

use csv_core::{ReadFieldResult, ReaderBuilder};

/// A space stands for any run of spaces.
pub const DELIMITERS: [u8; 5] = *b",;\t| ";

pub struct Splitter {
    delimiter: u8,
    /// Made for the first row with a quote, since it is slow to make and most files have none.
    csv: Option<Box<csv_core::Reader>>,
    unquoted: Vec<u8>,
    bounds: Vec<(usize, usize)>,
}

pub struct Cells<'a> {
    text: &'a [u8],
    bounds: &'a [(usize, usize)],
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
            self.bounds.retain(|(start, end)| start < end);
        }
        Cells { text: if has_quotes { &self.unquoted } else { line }, bounds: &self.bounds }
    }

    /// Gives up at the first quote.
    #[inline]
    fn split_plain(&mut self, line: &[u8]) -> bool {
        self.bounds.clear();
        let mut start = 0;
        // Cells are too short for a call to `memchr` to pay.
        let (words, rest) = line.as_chunks();
        let last = rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
        for (index, word) in words.iter().map(|&word| u64::from_le_bytes(word)).chain([last]).enumerate() {
            if matches(word, b'"') != 0 {
                return false;
            }
            let mut found = matches(word, self.delimiter);
            while found != 0 {
                let at = 8 * index + found.trailing_zeros() as usize / 8;
                self.bounds.push((start, at));
                (start, found) = (at + 1, found & (found - 1));
            }
        }
        self.bounds.push((start, line.len()));
        true
    }

    fn split_quoted(&mut self, line: &[u8]) {
        let csv = self.csv.get_or_insert_with(|| Box::new(ReaderBuilder::new().delimiter(self.delimiter).build()));
        csv.reset();
        self.bounds.clear();
        self.unquoted.resize(line.len() + 1, 0);
        let (mut rest, mut start, mut end) = (line, 0, 0);
        loop {
            if start == end && self.delimiter != b' ' {
                // CSV takes a quote only at the very start of a cell, but people put a space after the comma.
                rest = &rest[rest.iter().take_while(|byte| **byte == b' ').count()..];
            }
            let (result, read, written) = csv.read_field(rest, &mut self.unquoted[end..]);
            (rest, end) = (&rest[read..], end + written);
            match result {
                ReadFieldResult::InputEmpty => {}
                ReadFieldResult::Field { .. } => self.bounds.push((std::mem::replace(&mut start, end), end)),
                ReadFieldResult::OutputFull | ReadFieldResult::End => return,
            }
        }
    }
}

/// The top bit of each of the word's bytes that is this byte.
#[inline]
fn matches(word: u64, byte: u8) -> u64 {
    const LOW_BITS: u64 = u64::from_le_bytes([0x7f; 8]);
    let differences = word ^ u64::from_le_bytes([byte; 8]);
    !(((differences & LOW_BITS) + LOW_BITS) | differences | LOW_BITS)
}

impl<'a> Cells<'a> {
    /// Empty beyond the last cell.
    #[inline]
    pub fn get(&self, column: usize) -> &'a [u8] {
        self.bounds.get(column).map_or(&[], |(start, end)| self.text[*start..*end].trim_ascii())
    }

    /// The number of cells, without empty ones at the end.
    #[inline]
    pub fn filled(&self) -> usize {
        (0..self.bounds.len()).rposition(|column| !self.get(column).is_empty()).map_or(0, |last| last + 1)
    }

    /// The number of cells, empty or not.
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
    fn a_delimiter_is_found_at_every_place_and_beside_every_byte() {
        let mut splitter = Splitter::new(b',');
        for filler in (0..=u8::MAX).filter(|byte| !b",\"".contains(byte)) {
            for at in 0..19 {
                let mut line = [filler; 19];
                line[at] = b',';
                assert_eq!(splitter.split(&line).bounds, [(0, at), (at + 1, 19)], "{line:?}");
            }
        }
    }
}
