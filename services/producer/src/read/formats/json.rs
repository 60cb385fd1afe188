//! Reads JSON Lines, and JSON that is an array or a sequence of objects. Keys have the same names as columns.

use std::borrow::Cow;

use indexmap::IndexMap;
use serde_json::value::RawValue;

use super::{
    content::{self, is_comment},
    records::Records,
};
use crate::read::{
    lines::{Line, Lines, MAX_LINE_BYTES, too_long},
    options::Options,
    rows::{EarlyExit, RowSink},
    source::Source,
};

/// Whether a file that begins with this line is JSON, and not a table whose title or first id is in brackets.
pub fn is_first_line(line: &[u8]) -> bool {
    match line {
        [b'{', rest @ ..] => matches!(rest.trim_ascii_start(), [] | [b'"' | b'}', ..]),
        [b'[', rest @ ..] => matches!(rest.trim_ascii_start(), [] | [b'{' | b']', ..]),
        _ => false,
    }
}

pub fn read(lines: Lines<'_>, source: &Source, options: &Options, rows: &mut dyn RowSink) -> Result<(), EarlyExit> {
    let is_document = content::first_line(&lines).is_some_and(|line| line.starts_with(b"[") || line == b"{");
    let mut reader = ObjectReader { records: Records::new("JSON", source, options, rows) };
    if is_document { reader.read_document(lines) } else { reader.read_lines(lines) }?;
    reader.records.finish()
}

struct ObjectReader<'a> {
    records: Records<'a>,
}

impl ObjectReader<'_> {
    /// Reads each line as an object, so that a broken object does not affect the other lines.
    fn read_lines(&mut self, mut lines: Lines<'_>) -> Result<(), EarlyExit> {
        while let Some(Line { number, text }) = lines.next(None)? {
            match text.map(<[u8]>::trim_ascii) {
                None => self.records.sink().bad_row(number, &too_long),
                Some(text) if text.is_empty() || is_comment(text) => {}
                Some(text) => self.object(number, text.strip_suffix(b",").unwrap_or(text))?,
            }
        }
        Ok(())
    }

    /// Cuts out each outermost object by its braces, so that the document need not fit in memory.
    fn read_document(&mut self, mut lines: Lines<'_>) -> Result<(), EarlyExit> {
        let mut object = Vec::new();
        let mut braces = Braces::default();
        let mut line = 1;
        let mut first_line = 1;
        let mut previous = 0;
        while let block @ [_, ..] = lines.next_block()? {
            for &byte in block {
                line += u64::from(byte == b'\r' || (byte == b'\n' && previous != b'\r'));
                previous = byte;
                if object.is_empty() {
                    if byte != b'{' {
                        continue;
                    }
                    first_line = line;
                }
                if object.len() <= MAX_LINE_BYTES {
                    object.push(byte);
                }
                if braces.closes(byte) {
                    self.object(first_line, &object)?;
                    object.clear();
                }
            }
        }
        if object.is_empty() {
            return Ok(());
        }
        Err(EarlyExit::Refuse(format!("the JSON object that begins on line {first_line} is never closed")))
    }

    fn object(&mut self, line: u64, text: &[u8]) -> Result<(), EarlyExit> {
        if text.len() > MAX_LINE_BYTES {
            self.records.sink().bad_row(line, &too_long);
            return Ok(());
        }
        match serde_json::from_slice::<IndexMap<String, &RawValue>>(text) {
            Ok(object) => {
                let cells: Vec<_> = object.values().map(|value| cell(value)).collect();
                self.records.header(&object.keys().collect::<Vec<_>>());
                return self.records.row(line, &cells);
            }
            Err(error) => {
                self.records.sink().bad_row(line, &|| format!("not a JSON object (at column {})", error.column()));
            }
        }
        Ok(())
    }
}

/// Returns a string without its quotes, an empty text for null, and any other value as it is written.
fn cell(value: &RawValue) -> Cow<'_, str> {
    let raw = value.get();
    match raw.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(text) if text.contains('\\') => serde_json::from_str::<String>(raw).unwrap_or_default().into(),
        Some(text) => text.into(),
        None if raw == "null" => "".into(),
        None => raw.into(),
    }
}

/// Follows the depth of braces outside strings.
#[derive(Default)]
struct Braces {
    depth: u64,
    in_string: bool,
    escaped: bool,
}

impl Braces {
    /// Whether this byte closes the outermost object.
    fn closes(&mut self, byte: u8) -> bool {
        match byte {
            _ if self.escaped => self.escaped = false,
            b'\\' => self.escaped = self.in_string,
            b'"' => self.in_string = !self.in_string,
            b'{' if !self.in_string => self.depth += 1,
            b'}' if !self.in_string => self.depth -= 1,
            _ => {}
        }
        self.depth == 0
    }
}
