//! A device's readings, as members of a fix or a row.

use super::{
    object::{Members, Value},
    values::{self, Field},
};
use crate::{Reading, Readings, readings::ReadingSet};

/// The JSON text of each reading, in the order of [`Reading::ALL`].
pub(super) type ReadingFields<'a> = [Field<'a>; Reading::ALL.len()];

/// Returns the readings, and the set of those that cannot be read.
pub(super) fn read_readings(fields: &ReadingFields<'_>) -> (Readings, ReadingSet) {
    let mut readings = Readings::default();
    let mut unreadable = ReadingSet::default();
    for (reading, field) in Reading::ALL.into_iter().zip(fields) {
        let Some(json) = field else { continue };
        // `true` and `false` are read as they are written. So are arrays and objects, which no reading accepts.
        let text = values::text(reading.name(), *field).unwrap_or(json.get().into());
        if readings.set_text(reading, &text).is_err() {
            unreadable.insert(reading);
        }
    }
    (readings, unreadable)
}

/// Writes the readings that are present.
pub(super) struct ReadingMembers<'a> {
    readings: &'a Readings,
    speed_label: &'static str,
}

impl<'a> ReadingMembers<'a> {
    pub(super) fn of_fix(readings: &'a Readings) -> Self {
        Self { readings, speed_label: ",\"speed\":" }
    }

    pub(super) fn of_row(readings: &'a Readings) -> Self {
        Self { readings, speed_label: ",\"device_speed\":" }
    }
}

impl Members for ReadingMembers<'_> {
    fn append_to(&self, out: &mut Vec<u8>) {
        let Readings { speed_kmh, heading, accuracy_m, valid, ignition, hired, battery } = self.readings;
        speed_kmh.append_to(self.speed_label, out);
        heading.append_to(",\"heading\":", out);
        accuracy_m.append_to(",\"accuracy\":", out);
        valid.append_to(",\"valid\":", out);
        ignition.append_to(",\"ignition\":", out);
        hired.append_to(",\"hired\":", out);
        battery.append_to(",\"battery\":", out);
    }
}
