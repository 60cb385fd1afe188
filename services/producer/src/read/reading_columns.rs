//! Finds the columns that hold a device's readings, and their units.

use taxiflow_proto::Reading;

use super::{
    columns::{NO_COLUMN, index_of, label, normalise},
    options::Options,
    rows::{Fields, Holds, ReadingCell},
    units::{self, Unit},
};

const ASSUMED_UNIT_NOTE: &str = "the speeds name no unit and were read as km/h; give --speed-unit if that is wrong";

/// Returns a reading's names in a header, in the form that [`normalise`] gives. An earlier name wins over a later name.
#[rustfmt::skip]
fn names(reading: Reading) -> &'static [&'static str] {
    match reading {
        Reading::Speed => &[
            "devicespeed", "gpsspeed", "speed", "vehiclespeed", "velocity", "vel", "spd", "gps速度", "速度", "车速",
            "瞬时速度",
        ],
        Reading::Heading => &["heading", "course", "bearing", "cog", "direction", "方向", "方向角", "航向"],
        Reading::Accuracy => &["accuracy", "horizontalaccuracy", "gpsaccuracy", "hacc", "定位精度", "精度"],
        Reading::Valid => &["valid", "isvalid", "gpsvalid", "fixvalid"],
        Reading::Ignition => &["ignition", "ignitionon", "ignitionstatus", "ign", "engineon", "accstatus", "acc状态"],
        Reading::Hired => &[
            "hired", "ishired", "occupied", "isoccupied", "occupancy", "occupancystatus", "载客", "载客状态", "是否载客",
        ],
        Reading::Battery => &["batterylevel", "battery", "batt", "电量"],
    }
}

/// A program whose files give some names a meaning of their own.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Program {
    /// Fixes as the raw topic has them.
    Taxiflow,
    /// Taxiflow's rows and exports, in which `speed` is what the rules found and not what the device said.
    TaxiflowRows,
    /// Its speeds are in knots, its `battery` is a voltage, and its `attributes` hold further readings.
    Traccar,
    /// Its `acc` is the accuracy. In other files, that name may mean the ignition or the acceleration.
    OwnTracks,
    /// An app such as GPSLogger, which writes Android's values as they are.
    Android,
}

impl Program {
    fn of(names: &[String]) -> Option<Self> {
        let marks = [
            (Self::Traccar, ["deviceid", "fixtime"]),
            (Self::OwnTracks, ["tst", "lat"]),
            (Self::Android, ["provider", "bearing"]),
            (Self::TaxiflowRows, ["avgspeed", "totaldistancekm"]),
            (Self::Taxiflow, ["taxiid", "timestamp"]),
        ];
        let has = |mark: &&str| names.iter().any(|name| name == mark);
        marks.into_iter().find(|(_, marks)| marks.iter().all(has)).map(|(program, _)| program)
    }

    fn speed_unit(self) -> Unit {
        match self {
            Self::Taxiflow | Self::TaxiflowRows | Self::OwnTracks => units::KMH,
            Self::Traccar => units::KNOTS,
            Self::Android => units::METRES_PER_SECOND,
        }
    }
}

/// The columns of one layout that hold readings.
#[derive(Debug, Clone, Default)]
pub struct ReadingColumns {
    columns: Vec<(usize, Holds)>,
    /// What had to be assumed or left out.
    pub notes: Vec<String>,
    /// The message for a column that `--columns` names and that the layout does not have.
    pub missing: Option<String>,
}

impl ReadingColumns {
    /// Finds the readings beside `fields`. `header` may be empty, and `known` has the columns that the format defines.
    pub fn find(header: &[String], fields: Fields<usize>, known: &[(Reading, usize)], options: &Options) -> Self {
        let mut found = Self::default();
        if options.columns.of_pick_ups {
            return found;
        }
        let names: Vec<_> = header.iter().map(|name| normalise(name)).collect();
        let program = Program::of(&names);
        let mut taken = fields.columns();
        let mut wanted = Reading::ALL.to_vec();

        for (reading, given) in &options.columns.readings {
            wanted.retain(|other| other != reading);
            if given == NO_COLUMN {
                continue;
            }
            match index_of(given, header) {
                Ok(column) if header.is_empty() || column < header.len() => {
                    taken.push(column);
                    found.add(*reading, column, header, program, options);
                }
                _ => found.missing = Some(format!("--columns names {given:?}, but there is no such column")),
            }
        }
        let in_attributes = Holds::Attributes {
            ignition: wanted.contains(&Reading::Ignition),
            battery: wanted.contains(&Reading::Battery),
        };
        for reading in wanted {
            let defined = known.iter().find(|(other, _)| *other == reading).map(|(_, column)| *column);
            let column = defined.or_else(|| recognise(reading, &names, program));
            if let Some(column) = column.filter(|column| !taken.contains(column)) {
                found.add(reading, column, header, program, options);
            }
        }
        if program == Some(Program::Traccar) {
            let attributes = names.iter().position(|name| name == "attributes");
            found.columns.extend(attributes.map(|column| (column, in_attributes)));
        }
        found
    }

    fn add(&mut self, reading: Reading, column: usize, header: &[String], program: Option<Program>, options: &Options) {
        let name = header.get(column).map_or("", String::as_str);
        let is_speed = reading == Reading::Speed;
        let given_unit = options.speed_unit.filter(|_| is_speed);
        let unit = match (unit_in_name(reading, name), given_unit) {
            (Ok(Some(unit)), _) | (_, Some(unit)) => unit,
            (Err(UnknownUnit), None) => {
                let remedy = if is_speed { "; give --speed-unit to read it" } else { "" };
                return self.notes.push(format!("the column {name:?} was left out, as its unit is not known{remedy}"));
            }
            (Ok(None), None) if is_speed => program.map(Program::speed_unit).unwrap_or_else(|| {
                self.notes.push(ASSUMED_UNIT_NOTE.into());
                units::KMH
            }),
            (Ok(None), None) => units::PLAIN,
        };
        self.columns.push((column, Holds::Reading(reading, unit)));
    }

    /// Returns the cells of one row. That allocates nothing if the layout has no readings.
    #[inline]
    pub fn cells<'a>(&self, text_of: impl Fn(usize) -> &'a [u8]) -> Vec<ReadingCell<'a>> {
        if self.columns.is_empty() {
            return Vec::new();
        }
        self.columns.iter().map(|&(column, holds)| ReadingCell { holds, text: text_of(column) }).collect()
    }

    /// Describes the columns as a continuation of [`Fields::describe`], such as `,speed=5,hired=6; speeds in knots`.
    pub fn describe(&self, header: &[String]) -> String {
        let mut columns = String::new();
        let mut speed_unit = String::new();
        for &(column, holds) in &self.columns {
            let Holds::Reading(reading, unit) = holds else { continue };
            columns += &format!(",{}={}", reading.name(), label(column, header));
            if reading == Reading::Speed {
                speed_unit = format!("; speeds in {}", unit.name);
            }
        }
        columns + &speed_unit
    }
}

/// Returns the column whose name is one of the reading's names, alone or followed by a unit, as in `speed_mph`.
fn recognise(reading: Reading, header: &[String], program: Option<Program>) -> Option<usize> {
    let names = match (reading, program) {
        (Reading::Battery, Some(Program::Traccar)) => &["batterylevel"],
        (Reading::Speed, Some(Program::TaxiflowRows)) => &["devicespeed"],
        (Reading::Accuracy, Some(Program::OwnTracks)) => &["acc"],
        _ => names(reading),
    };
    let is_unit = |rest: &str| rest.is_empty() || units::named(reading, rest).is_some();
    names.iter().find_map(|name| header.iter().position(|found| found.strip_prefix(name).is_some_and(is_unit)))
}

struct UnknownUnit;

/// Returns the unit that a column's name has in brackets or at its end.
fn unit_in_name(reading: Reading, name: &str) -> Result<Option<Unit>, UnknownUnit> {
    if reading.is_flag() {
        return Ok(None);
    }
    if let Some((_, in_brackets)) = name.split_once(['(', '[', '（']) {
        return units::named(reading, in_brackets.trim_end_matches([')', ']', '）'])).map(Some).ok_or(UnknownUnit);
    }
    let whole = normalise(name);
    let after_name = names(reading).iter().filter_map(|name| whole.strip_prefix(name));
    let last_word = name.rsplit(['_', ' ']).next();
    Ok(after_name.chain(last_word).find_map(|text| units::named(reading, text)))
}
