//! Reads JSON Lines, and JSON that is an array or a sequence of objects. Keys have the same names as columns.

use std::borrow::Cow;

use indexmap::IndexMap;
use serde_json::value::RawValue;

use super::{
    content::{self, is_comment},
    layout::{NO_ID_NOTE, layout_of},
};
use crate::read::{
    columns::Columns,
    lines::{Line, Lines, MAX_LINE_BYTES, too_long},
    options::Options,
    reading_columns::ReadingColumns,
    rows::{EarlyExit, Fields, RowSink},
    source::Source,
};

/// Every object may have other keys, so the notes on them need a limit.
const MAX_NOTES: usize = 10;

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
    let mut reader = ObjectReader {
        source,
        options,
        rows,
        keys: Vec::new(),
        fields: Err(String::new()),
        readings: ReadingColumns::default(),
        notes: Vec::new(),
        has_given_readings: false,
        seen: Seen::Nothing,
    };
    if is_document { reader.read_document(lines) } else { reader.read_lines(lines) }?;
    if let Some(why) = reader.readings.missing.filter(|_| !reader.has_given_readings) {
        reader.rows.note(why);
    }
    match reader.seen {
        Seen::Incomplete(why) => Err(EarlyExit::Refuse(why)),
        _ => Ok(()),
    }
}

/// The most that an object of the file has shown so far.
enum Seen {
    Nothing,
    /// An object had only some of a fix's keys. The message says which key was missing.
    Incomplete(String),
    /// An object had all the keys of a fix.
    Fix {
        has_id: bool,
    },
}

struct ObjectReader<'a> {
    source: &'a Source,
    options: &'a Options,
    rows: &'a mut dyn RowSink,
    /// The keys of the last object. The next object most likely has the same keys.
    keys: Vec<String>,
    /// The index in `keys` of each field, or why these keys are not those of a fix.
    fields: Result<Fields<usize>, String>,
    /// The index in `keys` of each reading. An object may lack any of them.
    readings: ReadingColumns,
    /// The notes on readings that this file has had.
    notes: Vec<String>,
    /// Whether some object had all the readings that `--columns` names.
    has_given_readings: bool,
    seen: Seen,
}

impl ObjectReader<'_> {
    /// Reads each line as an object, so that a broken object does not affect the other lines.
    fn read_lines(&mut self, mut lines: Lines<'_>) -> Result<(), EarlyExit> {
        while let Some(Line { number, text }) = lines.next(None)? {
            match text.map(<[u8]>::trim_ascii) {
                None => self.rows.bad_row(number, &too_long),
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
        match self.cells(line, text) {
            Ok((fields, cells)) => {
                let text_of = |column: usize| cells.get(column).map_or("", |cell| cell.trim()).as_bytes();
                return self.rows.row(line, fields.map(text_of), &self.readings.cells(text_of));
            }
            Err(why) => self.rows.bad_row(line, &|| why.clone()),
        }
        Ok(())
    }

    fn cells<'a>(&mut self, line: u64, text: &'a [u8]) -> Result<(Fields<usize>, Vec<Cow<'a, str>>), String> {
        if text.len() > MAX_LINE_BYTES {
            return Err(too_long());
        }
        let object: IndexMap<String, &RawValue> = serde_json::from_slice(text)
            .map_err(|error| format!("not a JSON object (at column {})", error.column()))?;
        if self.keys.is_empty() || !object.keys().eq(&self.keys) {
            self.keys = object.keys().cloned().collect();
            self.fields = self.recognise(line);
        }
        Ok((self.fields.clone()?, object.values().map(|value| cell(value)).collect()))
    }

    fn recognise(&mut self, line: u64) -> Result<Fields<usize>, String> {
        let named = Columns::named(&self.keys, &self.options.columns);
        let fields = named.overridden(&self.options.columns, &self.keys).and_then(|columns| columns.complete());
        if let Ok(fields) = fields {
            self.recognise_readings(fields);
        }
        match (&fields, &self.seen) {
            (Ok(fields), Seen::Nothing | Seen::Incomplete(_)) => {
                if fields.id.is_none() {
                    self.rows.note(NO_ID_NOTE.into());
                }
                self.rows.layout(layout_of("JSON", *fields, &self.readings, &self.keys, self.source, self.options));
                self.seen = Seen::Fix { has_id: fields.id.is_some() };
            }
            (Ok(fields), Seen::Fix { has_id: true }) if fields.id.is_none() => return Err("no taxi id".into()),
            (Err(why), Seen::Nothing) if named.look_like_fixes() => {
                self.seen = Seen::Incomplete(format!("line {line}: {why}"))
            }
            _ => {}
        }
        fields
    }

    fn recognise_readings(&mut self, fields: Fields<usize>) {
        self.readings = ReadingColumns::find(&self.keys, fields, &[], self.options);
        self.has_given_readings |= self.readings.missing.is_none();
        for note in &self.readings.notes {
            if self.notes.len() < MAX_NOTES && !self.notes.contains(note) {
                self.notes.push(note.clone());
                self.rows.note(note.clone());
            }
        }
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
