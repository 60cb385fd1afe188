//! Finds the objects that are fixes, however deep they lie. An object is a fix if it has a position, unless fixes with
//! times of their own lie within it.

use super::{
    flat::Row,
    geojson, google,
    outline::Outline,
    output::{Inherited, Output},
    series,
    stream::{Stream, Visitor},
    syntax::{self, Extent, MAX_DEPTH, Object, Value},
};
use crate::read::{
    column_names::{Name, is_in},
    formats::{keys::KeyKind, tracks::TRACK_COLUMN},
    lines::{MAX_LINE_BYTES, count_line_ends, too_long},
    names::{self, NameKind},
    rows::EarlyExit,
    text,
    vocabulary::{MEASUREMENT_WORDS, TRIP, VEHICLE_NOUNS},
};

/// The first elements of an array show whether it holds fixes.
const SAMPLED_ELEMENTS: usize = 5;
/// This many values are inherited, and as many again if they are ids.
const MAX_INHERITED: usize = 32;
const MAX_INHERITED_LETTERS: usize = 1024;
const MAX_REMEMBERED_LINES: usize = 100;
pub const WITHOUT_POSITION: &str = "objects without a position";
/// These messages of OwnTracks say nothing about where the device is, although some have a position.
const OTHER_OWNTRACKS_TYPES: [&str; 10] =
    ["beacon", "card", "cmd", "configuration", "dump", "lwt", "status", "steps", "waypoint", "waypoints"];
/// A LoRaWAN message lists the antennas that heard it under these keys, each with its own time and position.
const ANTENNAS: [&str; 4] = ["rx_metadata", "rxInfo", "gateways", "hotspots"];

/// An array or an object that is being walked through, or the file itself.
#[derive(Default)]
struct Level {
    /// How many inherited values there were before this level.
    inherited: usize,
    /// Whether the keys of this object name vehicles, as in `{"A1": […], "B2": […]}`.
    keys_are_ids: bool,
    /// The names for rows that are arrays, as in `{"columns": […], "data": [[…]]}`.
    columns: Option<Vec<String>>,
    is_array: bool,
    /// The key of an array, in lower case.
    key: String,
    has_fixes: bool,
    /// How many objects had no position, and the lines of the first. Beside fixes, they are bad rows.
    without_position: u64,
    lines_without_position: Vec<u64>,
}

pub struct Walker<'a, 'r> {
    pub output: Output<'a, 'r>,
    /// Whether every innermost object is a row, because no key in the file is known as a position.
    takes_any_object: bool,
    levels: Vec<Level>,
    outline: Option<Outline>,
    /// A line, and the address of a byte in it. Lines are counted onwards from there.
    line: (u64, usize),
}

impl<'a, 'r> Walker<'a, 'r> {
    pub fn new(output: Output<'a, 'r>, takes_any_object: bool) -> Self {
        Self { output, takes_any_object, levels: vec![Level::default()], outline: None, line: (1, 0) }
    }

    pub fn finish(mut self) -> Output<'a, 'r> {
        self.leave();
        self.output
    }

    /// Returns the line on which a part of `whole` begins. Parts must be asked for in the order of the text.
    fn line_of(&mut self, part: &[u8], whole: &[u8]) -> u64 {
        let (line, address) = &mut self.line;
        let offset = |address: usize| address.saturating_sub(whole.as_ptr().addr());
        if let Some(between) = whole.get(offset(*address)..offset(part.as_ptr().addr())) {
            *line += count_line_ends(between);
            *address = part.as_ptr().addr();
        }
        *line
    }

    /// The pass that takes any object is the second, so the first has already reported what is broken.
    fn broken(&mut self, line: u64, why: &dyn Fn() -> String) {
        if !self.takes_any_object {
            self.output.bad_row(line, why);
        }
    }

    fn text(&mut self, key: Option<&str>, text: &[u8], whole: &[u8]) -> Result<(), EarlyExit> {
        let line = self.line_of(text, whole);
        match Value::parse(text) {
            Ok(Value::Scalar(_)) if key.is_some() || self.levels.len() > 1 => {}
            Ok(Value::Scalar(_)) => self.broken(line, &|| "not a JSON object".into()),
            Ok(value) => return self.member(key, &value, whole),
            Err(_) if Extent::default().end_in(text).is_err() => {
                self.broken(line, &|| format!("nested more than {MAX_DEPTH} deep"));
            }
            Err(offset) => self.broken(line, &|| format!("not a JSON object (at column {})", offset + 1)),
        }
        Ok(())
    }

    fn member(&mut self, key: Option<&str>, value: &Value<'_>, whole: &[u8]) -> Result<(), EarlyExit> {
        let inherited = self.output.inherited.len();
        self.inherit_key(key);
        match value {
            Value::Scalar(_) => {}
            Value::Array(_) if key.is_some_and(is_list_of_antennas) => {}
            Value::Array(array) => self.array(key, array, whole)?,
            Value::Object(object) => self.object(key, object, whole)?,
        }
        self.output.inherited.truncate(inherited);
        Ok(())
    }

    fn array(&mut self, key: Option<&str>, array: &[u8], whole: &[u8]) -> Result<(), EarlyExit> {
        let Some(first) = syntax::first_byte(array) else { return Ok(()) };
        if key.is_none() && first != b'{' && self.array_as_row(array, whole)? {
            return Ok(());
        }
        if matches!(first, b'{' | b'[' | b'n') {
            self.enter_array(key);
            syntax::elements(array).try_for_each(|element| self.text(None, element, whole))?;
            self.leave();
        }
        Ok(())
    }

    /// Reads an array as a row, if there are names for its cells or if the file has no other fixes.
    fn array_as_row(&mut self, array: &[u8], whole: &[u8]) -> Result<bool, EarlyExit> {
        let line = self.line_of(array, whole);
        let cells = syntax::elements(array).map(syntax::cell);
        match self.levels.last().and_then(|level| level.columns.as_ref().filter(|_| level.is_array)) {
            _ if array.len() > MAX_LINE_BYTES => return Ok(false),
            Some(columns) => {
                let mut row = Row::default();
                for (name, cell) in columns.iter().zip(cells) {
                    row.push(name.as_str(), cell, self.output.keys.kind(name));
                }
                self.output.row(line, &row)?;
            }
            None if self.takes_any_object && syntax::first_byte(array) != Some(b'[') => {
                self.output.unnamed_row(line, cells)?;
            }
            None => return Ok(false),
        }
        Ok(true)
    }

    fn object(&mut self, key: Option<&str>, object: &Object<'_>, whole: &[u8]) -> Result<(), EarlyExit> {
        let line = self.line_of(object.text, whole);
        if geojson::is_feature(object) {
            return geojson::read(object, line, &mut self.output);
        }
        if google::read(object, line, &mut self.output)? {
            return Ok(());
        }
        if OTHER_OWNTRACKS_TYPES.contains(&object.text_of("_type")) {
            self.output.leave_out("OwnTracks messages that are not locations", 1);
            return Ok(());
        }
        let is_series = series::is_series(object, &mut self.output.keys);
        let mut row = Row::of(object, &mut self.output.keys);
        // Firebase and many loggers keep each fix under its time.
        if let Some(epoch) = key.filter(|key| names::is_epoch(key) && row.has_position() && !row.has_time()) {
            row.push("time", epoch.to_owned(), KeyKind::Time);
        }
        let is_row = match self.takes_any_object {
            true => key.is_none() && !has_rows(object),
            false => row.has_position() && !is_series && !self.holds_fixes(object),
        };
        if is_row {
            if let Some(level) = self.levels.last_mut() {
                level.has_fixes = true;
            }
            if object.text.len() > MAX_LINE_BYTES {
                self.output.bad_row(line, &too_long);
                return Ok(());
            }
            return self.output.row(line, &row);
        }

        let rows_before = self.output.rows;
        self.enter_object(object);
        if is_series {
            series::read(object, line, &mut self.output)?;
        } else {
            object.members.iter().try_for_each(|(key, value)| self.member(Some(key), value, whole))?;
        }
        self.leave();
        let was_empty = self.output.rows == rows_before && (key.is_none() || row.has_time());
        if let Some(level) = self.levels.last_mut().filter(|level| was_empty && (level.has_fixes || !has_rows(object)))
        {
            level.without_position += 1;
            if level.lines_without_position.len() < MAX_REMEMBERED_LINES {
                level.lines_without_position.push(line);
            }
        }
        Ok(())
    }

    /// Whether the object has an array of fixes, or several objects that are fixes, at any depth.
    fn holds_fixes(&mut self, object: &Object<'_>) -> bool {
        let children = object.members.iter().filter_map(|(_, value)| value.object());
        let has_own_position = |walker: &mut Self| {
            let is_position = |kind| matches!(kind, KeyKind::Coordinate | KeyKind::Position);
            object
                .members
                .iter()
                .any(|(key, value)| value.object().is_none() && is_position(walker.output.keys.kind(key)))
        };
        let has_several = children.clone().count() > 1
            && !has_own_position(self)
            && children.filter(|child| self.is_fix(child)).take(2).count() == 2;
        has_several
            || object.members.iter().any(|(key, value)| match value {
                Value::Scalar(_) => false,
                Value::Array(_) if is_list_of_antennas(key) => false,
                Value::Object(child)
                    if names::is_epoch(key) && Row::of(child, &mut self.output.keys).has_position() =>
                {
                    true
                }
                Value::Object(child) => self.holds_fixes(child) || series::is_series(child, &mut self.output.keys),
                Value::Array(array) => {
                    let sample = syntax::elements(array).take_while(|element| element.starts_with(b"{"));
                    let mut sample = sample.take(SAMPLED_ELEMENTS).filter_map(|element| Value::parse(element).ok());
                    sample
                        .any(|value| value.object().is_some_and(|child| self.is_fix(child) || self.holds_fixes(child)))
                }
            })
    }

    fn is_fix(&mut self, object: &Object<'_>) -> bool {
        let row = Row::of(object, &mut self.output.keys);
        row.has_position() && row.has_time()
    }

    fn enter_array(&mut self, key: Option<&str>) {
        let is_data =
            key.is_some_and(|key| ["data", "values", "rows"].iter().any(|name| key.eq_ignore_ascii_case(name)));
        let columns = self.levels.last().filter(|_| is_data).and_then(|level| level.columns.clone());
        let key = key.unwrap_or_default().to_ascii_lowercase();
        self.levels.push(Level {
            inherited: self.output.inherited.len(),
            columns,
            is_array: true,
            key,
            ..Level::default()
        });
    }

    /// Begins an object that is not a fix. The fixes within it inherit its id, its name and its time.
    fn enter_object(&mut self, object: &Object<'_>) {
        let inherited = self.output.inherited.len();
        self.output.has_nested_rows = true;
        let mut row = Row::default();
        let mut vehicles = 0;
        for member @ (key, value) in &object.members {
            let mut part = Row::default();
            part.add_members("", KeyKind::Other, std::slice::from_ref(member), &mut self.output.keys);
            let has_fixes = match value {
                Value::Scalar(_) => false,
                Value::Array(array) => syntax::first_byte(array) == Some(b'{'),
                Value::Object(child) => part.has_position() || has_rows(child),
            };
            vehicles += usize::from(has_fixes && may_name_vehicle(key, value));
            if !has_fixes && value.array().is_none() {
                row.append(part);
            }
        }
        self.inherit_from(object, row);
        let columns = ["columns", "fields"].into_iter().find_map(|key| object.get(key)?.array());
        let columns = columns.filter(|names| syntax::first_byte(names) == Some(b'"') && names.len() <= MAX_LINE_BYTES);
        let columns = columns.map(|names| syntax::elements(names).map(|name| syntax::cell(name).into()).collect());
        self.levels.push(Level { inherited, keys_are_ids: vehicles > 1, columns, ..Level::default() });
    }

    fn inherit_from(&mut self, object: &Object<'_>, row: Row<'_>) {
        // The `id` of an element of `vehicles` is a vehicle's, and that of an element of `trips` only a trip's.
        let holder = self.levels.last().map_or("", |level| level.key.trim_end_matches('s')).to_owned();
        let is_telling = is_in(VEHICLE_NOUNS, &holder) || is_in(TRIP, &format!("{holder}id"));
        let is_collection = object.text_of("type").eq_ignore_ascii_case("FeatureCollection");
        for ((name, cell), kind) in row.names.into_iter().zip(row.cells).zip(row.kinds) {
            let is_given = self.output.options.columns.names().any(|given| given == name);
            let is_label = || !is_collection && !Name::new(&name).has_word(MEASUREMENT_WORDS);
            match kind {
                _ if is_given => self.inherit(&name, &cell, kind),
                KeyKind::Id if name == "id" && is_telling => self.inherit(&format!("{holder}.id"), &cell, kind),
                KeyKind::Id | KeyKind::Date | KeyKind::Time => self.inherit(&name, &cell, kind),
                // A name such as `Day 2` is an id only if it alone untangles the fixes.
                KeyKind::Other if name == "name" && names::is_anonymous(&cell) => self.inherit("title", &cell, kind),
                KeyKind::Other if is_label() => self.inherit(&name, &cell, kind),
                _ => {}
            }
        }
    }

    fn read_outline(&self) -> Result<Outline, EarlyExit> {
        let mut outline = Outline::default();
        text::read_again(self.output.source, self.output.options, |lines| {
            Stream::new(lines).read_values(&mut outline)
        })?;
        Ok(outline)
    }

    fn inherit_key(&mut self, key: Option<&str>) {
        let keys_are_ids = self.levels.last().is_some_and(|level| level.keys_are_ids);
        if let Some(key) = key.filter(|key| keys_are_ids && is_own_name(key)) {
            self.inherit(TRACK_COLUMN, key, KeyKind::Other);
        }
    }

    fn inherit(&mut self, name: &str, cell: &str, kind: KeyKind) {
        let limit = if kind == KeyKind::Id || name == TRACK_COLUMN { 2 * MAX_INHERITED } else { MAX_INHERITED };
        if self.output.inherited.len() < limit {
            let cell = cell.chars().take(MAX_INHERITED_LETTERS).collect();
            self.output.inherited.push(Inherited { name: name.to_owned(), cell, kind });
        }
    }
}

fn is_list_of_antennas(key: &str) -> bool {
    ANTENNAS.contains(&key)
}

/// Whether the object has an array of objects or of arrays, at any depth.
fn has_rows(object: &Object<'_>) -> bool {
    object.members.iter().any(|(_, value)| match value {
        Value::Scalar(_) => false,
        Value::Array(array) => matches!(syntax::first_byte(array), Some(b'{' | b'[')),
        Value::Object(child) => has_rows(child),
    })
}

/// The key of a single fix is as often a row's number or a database's random key, which has 20 letters in Firebase.
fn may_name_vehicle(key: &str, value: &Value<'_>) -> bool {
    let is_single =
        value.object().is_some_and(|object| object.members.iter().any(|(_, value)| value.scalar().is_some()));
    let is_row_key = is_single && !value.object().is_some_and(has_rows) && (names::is_number(key) || key.len() >= 20);
    is_own_name(key) && !is_row_key
}

/// A plural such as `rawSignals` names a part of the format, and so do the two ends of a trip.
fn is_own_name(key: &str) -> bool {
    let is_plural = key.starts_with(|letter: char| letter.is_ascii_lowercase()) && key.ends_with('s');
    let is_end = is_in("start end first last previous next origin destination from to", key);
    names::kind(key) == NameKind::Own && !is_plural && !is_end
}

impl Visitor for Walker<'_, '_> {
    fn value(&mut self, line: u64, key: Option<&str>, text: &[u8]) -> Result<(), EarlyExit> {
        let text = if key.is_none() && self.levels.len() == 1 { without_log_prefix(text) } else { text };
        self.line = (line, text.as_ptr().addr());
        self.text(key, text, text)
    }

    fn enter(&mut self, offset: u64, key: Option<&str>, is_object: bool) -> Result<(), EarlyExit> {
        let inherited = self.output.inherited.len();
        self.inherit_key(key);
        if is_object {
            let outline = self.outline.take().map_or_else(|| self.read_outline(), Ok)?;
            let text = outline.object_at(offset);
            self.outline = Some(outline);
            let broken = || EarlyExit::Refuse("an object of more than 16 MiB has a member that is not JSON".into());
            let value = Value::parse(&text).map_err(|_| broken())?;
            let object = value.object().ok_or_else(broken)?;
            let lists = object.members.iter().filter(|(_, value)| value.array().is_some());
            let has_series =
                lists.filter(|(key, _)| self.output.keys.kind_of_elements(key) == KeyKind::Coordinate).count() > 1;
            if geojson::is_feature(object) || has_series {
                let why = "a feature, or a table with a list for each column, is larger than the limit of 16 MiB";
                return Err(EarlyExit::Refuse(why.into()));
            }
            self.enter_object(object);
        } else {
            self.enter_array(key);
        }
        if let Some(level) = self.levels.last_mut() {
            level.inherited = inherited;
        }
        Ok(())
    }

    fn leave(&mut self) {
        let Some(level) = self.levels.pop() else { return };
        self.output.inherited.truncate(level.inherited);
        if !level.has_fixes || self.takes_any_object {
            return self.output.leave_out(WITHOUT_POSITION, level.without_position);
        }
        let last = level.lines_without_position.last().copied().unwrap_or_default();
        let lines = level.lines_without_position.into_iter().chain(std::iter::repeat(last));
        lines
            .take(level.without_position as usize)
            .for_each(|line| self.output.bad_row(line, &|| "no position".into()));
    }

    fn too_long(&mut self, line: u64) {
        self.broken(line, &|| "longer than the limit of 16 MiB".into());
    }
}

/// The OwnTracks Recorder writes a time and a topic before each message.
pub fn without_log_prefix(line: &[u8]) -> &[u8] {
    let start = line.iter().position(|byte| matches!(byte, b'{' | b'[' | b'"'));
    let is_message =
        |message: &&[u8]| message.starts_with(b"{") && memchr::memmem::find(message, b"\"_type\"").is_some();
    start.filter(|start| *start > 0).map(|start| &line[start..]).filter(is_message).unwrap_or(line)
}
