//! Flattens an object into a row whose names have dots, as in `position.lat`.

use std::borrow::Cow;

use super::syntax::{self, Member, Object, Value};
use crate::read::{
    column_names::is_in,
    formats::keys::{KeyKind, Keys},
    vocabulary::ID_WORDS,
};

/// A row has at most this many nested cells.
const MAX_CELLS: usize = 2000;
const MAX_NAME_BYTES: usize = 300;

#[derive(Clone, Default)]
pub struct Row<'a> {
    pub names: Vec<Cow<'a, str>>,
    pub cells: Vec<Cow<'a, str>>,
    pub kinds: Vec<KeyKind>,
}

impl<'a> Row<'a> {
    pub fn of(object: &Object<'a>, keys: &mut Keys<'_>) -> Self {
        let mut row = Self::default();
        row.add_members("", KeyKind::Other, &object.members, keys);
        row
    }

    pub fn push(&mut self, name: impl Into<Cow<'a, str>>, cell: impl Into<Cow<'a, str>>, kind: KeyKind) {
        self.names.push(name.into());
        self.cells.push(cell.into());
        self.kinds.push(kind);
    }

    pub fn append(&mut self, other: Self) {
        self.names.extend(other.names);
        self.cells.extend(other.cells);
        self.kinds.extend(other.kinds);
    }

    pub fn has(&self, kind: KeyKind) -> bool {
        self.kinds.contains(&kind)
    }

    pub fn has_position(&self) -> bool {
        self.has(KeyKind::Coordinate) || self.has(KeyKind::Position)
    }

    pub fn has_time(&self) -> bool {
        self.has(KeyKind::Time) || self.has(KeyKind::Date)
    }

    /// Returns the cells for which `keep` is true, given their name and kind.
    pub fn filtered(self, keep: impl Fn(&str, KeyKind) -> bool) -> Self {
        let mut kept = Self::default();
        for ((name, cell), kind) in self.names.into_iter().zip(self.cells).zip(self.kinds) {
            if keep(&name, kind) {
                kept.push(name, cell, kind);
            }
        }
        kept
    }

    /// Adds the position of a GeoJSON point, which has the longitude first.
    pub fn push_point(&mut self, prefix: &str, point: &'a [u8]) {
        let mut numbers = syntax::elements(point).map(syntax::cell);
        for name in ["longitude", "latitude"] {
            self.push(joined(prefix, name.into()), numbers.next().unwrap_or_default(), KeyKind::Coordinate);
        }
    }

    /// Adds an object's own values first, and then those of the objects in it.
    pub fn add_members(&mut self, prefix: &str, parent: KeyKind, members: &[Member<'a>], keys: &mut Keys<'_>) {
        for (key, value) in members {
            let cell = match unwrapped(value, || keys.kind(key)) {
                Value::Scalar(text) => text.clone(),
                Value::Array(text) if syntax::first_byte(text) != Some(b'{') => String::from_utf8_lossy(text),
                // Traccar's readings are taken from this object as a whole.
                Value::Object(object) if key == "attributes" => String::from_utf8_lossy(object.text),
                _ => continue,
            };
            let kind = match keys.kind(key) {
                KeyKind::Other if parent == KeyKind::Id && is_in(ID_WORDS, &key.to_ascii_lowercase()) => KeyKind::Id,
                // With a third axis, `x` and `y` are more likely those of an accelerometer.
                KeyKind::Coordinate if key.len() == 1 && members.iter().take(8).any(|(key, _)| key == "z") => {
                    KeyKind::Other
                }
                // A key such as `location` may as well hold an address.
                KeyKind::Position if !is_numbers(&cell) => KeyKind::Other,
                kind => kind,
            };
            self.push(joined(prefix, key.clone()), cell, kind);
        }
        for (key, value) in members {
            if let Some(text) = value.scalar().filter(|text| text.starts_with('{') && key != "attributes") {
                self.add_message(&joined(prefix, key.clone()), text, keys);
            }
            let Value::Object(child) = unwrapped(value, || keys.kind(key)) else { continue };
            let name = joined(prefix, key.clone());
            match point_of(child) {
                _ if self.cells.len() > MAX_CELLS || name.len() > MAX_NAME_BYTES => {}
                Some(point) => self.push_point(&name, point),
                // This is the point of ArcGIS.
                None if key == "geometry" && child.get("x").is_some() => {
                    for (axis, meaning) in [("x", "longitude"), ("y", "latitude")] {
                        self.push(joined(&name, meaning.into()), child.text_of(axis).to_owned(), KeyKind::Coordinate);
                    }
                }
                None => self.add_members(&name, keys.kind(key), &child.members, keys),
            }
        }
    }

    /// Adds the values of an object that is written as a string, as is the payload in a message broker's log. They are
    /// only of use if they give the row its position.
    fn add_message(&mut self, name: &str, text: &str, keys: &mut Keys<'_>) {
        if self.has_position() || self.cells.len() > MAX_CELLS || name.len() > MAX_NAME_BYTES {
            return;
        }
        let Ok(Value::Object(object)) = Value::parse(text.as_bytes()) else { return };
        let mut message = Row::default();
        message.add_members(name, KeyKind::Other, &object.members, keys);
        if message.has_position() {
            for ((name, cell), kind) in message.names.into_iter().zip(message.cells).zip(message.kinds) {
                self.push(name.into_owned(), cell.into_owned(), kind);
            }
        }
    }
}

/// Returns the coordinates if the object is a GeoJSON point. A GIS may write a point as a MultiPoint of one.
pub fn point_of<'a>(geometry: &Object<'a>) -> Option<&'a [u8]> {
    let coordinates = geometry.get("coordinates")?.array()?;
    let kind = geometry.text_of("type");
    if kind.eq_ignore_ascii_case("multipoint") {
        let mut points = syntax::elements(coordinates);
        return points.next().filter(|point| point.starts_with(b"[") && points.next().is_none());
    }
    kind.eq_ignore_ascii_case("point").then_some(coordinates)
}

fn is_numbers(cell: &str) -> bool {
    cell.contains(|letter: char| letter.is_ascii_digit())
        && cell.chars().filter(|letter| letter.is_alphabetic()).count() < 12
}

fn joined<'a>(prefix: &str, key: Cow<'a, str>) -> Cow<'a, str> {
    if prefix.is_empty() { key } else { format!("{prefix}.{key}").into() }
}

/// Returns the value in a wrapper, such as MongoDB's `{"$date": …}`, Firestore's `{"_seconds": …}` or `{"value": …}`.
fn unwrapped<'v, 'a>(value: &'v Value<'a>, mut kind: impl FnMut() -> KeyKind) -> &'v Value<'a> {
    let mut value = value;
    while let Value::Object(object) = value {
        value = match (object.members.as_slice(), kind()) {
            ([(key, inner)], _) if key.starts_with('$') => inner,
            (_, KeyKind::Time | KeyKind::Coordinate) => {
                let inner = ["value", "seconds", "_seconds"].into_iter().find_map(|key| object.get(key));
                let Some(inner) = inner else { break };
                inner
            }
            _ => break,
        };
    }
    value
}
