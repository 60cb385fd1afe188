//! Follows the titles of a report that has no column for the id, but a line such as `Vehicle: A1` above each vehicle.

use super::{
    column_names::{is_in, normalise},
    vocabulary::{OTHER_VEHICLE, VEHICLE, VEHICLE_NOUNS},
};

#[derive(Clone)]
pub struct Title {
    label: String,
    id: String,
}

impl Title {
    /// Takes a row that has only a label for a vehicle and an id, in one cell or in two.
    pub fn in_row<'a>(cells: impl Iterator<Item = &'a [u8]>) -> Option<Self> {
        let mut cells = cells.filter(|cell| !cell.is_empty()).map(str::from_utf8);
        let first = cells.next()?.ok()?;
        let (label, id) = match (cells.next(), cells.next()) {
            (None, _) => first.split_once([':', '：'])?,
            (Some(second), None) => (first, second.ok()?),
            _ => return None,
        };
        let label = normalise(label);
        let names_vehicle = [VEHICLE, OTHER_VEHICLE, VEHICLE_NOUNS].iter().any(|list| is_in(list, &label));
        names_vehicle.then(|| Self { label, id: id.trim().to_owned() })
    }
}

#[derive(Clone)]
pub struct Sections {
    first: Title,
    /// Whether the sample has several vehicles. If not, the first has the file's name, as in any file without ids.
    pub are_several: bool,
    current_id: String,
}

impl Sections {
    /// `later` has the titles that follow the header in the sample.
    pub fn new(first: Title, mut later: impl Iterator<Item = Title>) -> Self {
        let are_several = later.any(|title| title.label == first.label && title.id != first.id);
        Self { current_id: first.id.clone(), first, are_several }
    }

    /// Returns whether the row is a title. If so, the rows after it are that vehicle's.
    pub fn take_title<'a>(&mut self, cells: impl Iterator<Item = &'a [u8]>) -> bool {
        let Some(title) = Title::in_row(cells) else { return false };
        if title.label == self.first.label {
            self.current_id = title.id;
        }
        true
    }

    pub fn id(&self) -> Option<&[u8]> {
        (self.are_several || self.current_id != self.first.id).then_some(self.current_id.as_bytes())
    }
}
