//! Tells roughly what a key holds, so that a nested format can find the level at which its fixes lie.

use foldhash::HashMap;

use crate::read::{
    column_names::normalise,
    columns::{ColumnOverrides, Columns, Role},
    options::Options,
};

/// A file may have any number of different keys, so only this many are remembered.
const MAX_REMEMBERED: usize = 10_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum KeyKind {
    Id,
    Date,
    Time,
    /// A latitude or a longitude.
    Coordinate,
    /// Both coordinates, or a polyline.
    Position,
    Other,
}

pub struct Keys<'a> {
    given: &'a ColumnOverrides,
    remembered: HashMap<String, KeyKind>,
}

impl<'a> Keys<'a> {
    pub fn new(options: &'a Options) -> Self {
        Self { given: &options.columns, remembered: HashMap::default() }
    }

    /// Judges one key, without the keys above it.
    pub fn kind(&mut self, key: &str) -> KeyKind {
        if let Some(kind) = self.remembered.get(key) {
            return *kind;
        }
        let kind = self.judge(key);
        if self.remembered.len() < MAX_REMEMBERED && key.len() < 100 {
            self.remembered.insert(key.to_owned(), kind);
        }
        kind
    }

    /// Returns the name of one element of a list, which is `lat` for `lats`.
    pub fn singular<'k>(&mut self, key: &'k str) -> &'k str {
        let is_plural = |stem: &&str| self.kind(key) == KeyKind::Other && self.kind(stem) != KeyKind::Other;
        key.strip_suffix(['s', 'S']).filter(is_plural).unwrap_or(key)
    }

    pub fn kind_of_elements(&mut self, key: &str) -> KeyKind {
        let key = self.singular(key);
        self.kind(key)
    }

    fn judge(&self, key: &str) -> KeyKind {
        const KINDS: [(Role, KeyKind); 8] = [
            (Role::Lat, KeyKind::Coordinate),
            (Role::Lon, KeyKind::Coordinate),
            (Role::LatLon, KeyKind::Position),
            (Role::LonLat, KeyKind::Position),
            (Role::Polyline, KeyKind::Position),
            (Role::Time, KeyKind::Time),
            (Role::Date, KeyKind::Date),
            (Role::Id, KeyKind::Id),
        ];
        let is_key = |column: &str| normalise(column.rsplit('.').next().unwrap_or(column)) == normalise(key);
        let given = KINDS.into_iter().find(|(role, _)| self.given.column(*role).is_some_and(is_key));
        let columns = Columns::named(&[key.to_owned()], self.given);
        let named = || KINDS.into_iter().find(|(role, _)| columns.get(*role).is_some());
        given.or_else(named).map_or(KeyKind::Other, |(_, kind)| kind)
    }
}
