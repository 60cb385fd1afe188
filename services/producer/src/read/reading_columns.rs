//! Finds the columns that hold a device's readings, and their units.

use taxiflow_proto::Reading;

use super::{
    column_names::{Name, normalise},
    columns::{NO_COLUMN, index_of, label},
    numbers,
    options::Options,
    program::Program,
    rows::{Fields, Holds, ReadingCell},
    sample::Sample,
    units::{self, Unit},
};

/// The names of a flag that is on while the taxi has no passenger.
const VACANT: &str = "forhirelight forhire vacant isvacant";

/// Returns a reading's names in a header, in the form that [`normalise`] gives. An earlier name wins over a later name.
fn names(reading: Reading) -> &'static str {
    match reading {
        Reading::Speed => {
            "devicespeed gpsspeed speed vehiclespeed velocity vel spd gps速度 速度 车速 瞬时速度 groundspeed \
             speedoverground sog geschwindigkeit vitesse velocidad velocita velocidade snelheid predkosc скорость 속도"
        }
        Reading::Heading => {
            "heading course bearing cog direction 方向 方向角 航向 azimuth angle dir hdg kurs richtung fahrtrichtung cap \
             rumbo direzione rotta rumo koers курс"
        }
        Reading::Accuracy => {
            "accuracy horizontalaccuracy gpsaccuracy hacc 定位精度 精度 genauigkeit precisione precisao nauwkeurigheid"
        }
        Reading::Valid => "valid isvalid gpsvalid fixvalid validity gpsfixtype gultig valide valido",
        Reading::Ignition => {
            "ignition ignitionon ignitionstatus ign engineon accstatus acc状态 isignitionon ignitionstate engineacc \
             zundung allumage ignicion encendido accensione ignicao зажигание"
        }
        Reading::Hired => {
            "hired ishired occupied isoccupied occupancy occupancystatus 载客 载客状态 是否载客 openstatus besetzt occupe \
             ocupado occupato"
        }
        Reading::Battery => "batterylevel battery batt 电量",
    }
}

/// What the movement of the positions shows about the unit of a column of speeds.
#[derive(Clone, Copy)]
pub enum SpeedEvidence {
    TooLittle,
    Unit(Unit),
    NoKnownUnit,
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
    /// Returns the cells of one row. That allocates nothing if the layout has no readings.
    #[inline]
    pub fn cells<'a>(&self, text_of: impl Fn(usize) -> &'a [u8]) -> Vec<ReadingCell<'a>> {
        if self.columns.is_empty() {
            return Vec::new();
        }
        self.columns.iter().map(|&(column, holds)| ReadingCell { holds, text: text_of(column) }).collect()
    }

    pub fn has(&self, column: usize) -> bool {
        self.columns.iter().any(|(own, _)| *own == column)
    }

    /// Adds the readings that `other` has from this column on, and that are not here yet. Returns its new notes.
    pub fn extend(&mut self, mut other: Self, first_column: usize) -> Vec<String> {
        for (column, holds) in other.columns.into_iter().filter(|(column, _)| *column >= first_column) {
            if self.columns.iter().all(|(_, own)| own.reading() != holds.reading()) {
                self.columns.push((column, holds));
            }
        }
        self.missing = other.missing;
        let has_speed = self.columns.iter().any(|(_, holds)| holds.reading() == Some(Reading::Speed));
        other.notes.retain(|note| !has_speed && !self.notes.contains(note));
        self.notes.extend(other.notes.clone());
        other.notes
    }

    /// Describes the columns as a continuation of [`Fields::describe`], such as `,speed=5,hired=6; speeds in knots`.
    pub fn describe(&self, header: &[String]) -> String {
        let mut columns = String::new();
        let mut speed_unit = String::new();
        for &(column, holds) in &self.columns {
            let Some(reading) = holds.reading() else { continue };
            columns += &format!(",{}={}", reading.name(), label(column, header));
            if let Holds::Reading(Reading::Speed, unit) = holds {
                speed_unit = format!("; speeds in {}", unit.name);
            }
        }
        columns + &speed_unit
    }
}

/// A search for the readings of one table.
pub struct ReadingSearch<'a> {
    pub sample: &'a Sample,
    /// The columns that a known layout defines.
    pub known: &'a [(usize, Holds)],
    pub options: &'a Options,
    pub speed_evidence: &'a dyn Fn(usize) -> SpeedEvidence,
}

impl ReadingSearch<'_> {
    /// Finds the readings among the columns that `fields` leaves.
    pub fn beside(&self, fields: Fields<usize>) -> ReadingColumns {
        let mut found = ReadingColumns::default();
        if self.options.columns.of_pick_ups {
            return found;
        }
        let header = &self.sample.header;
        let names: Vec<_> = header.iter().map(|name| Name::new(name)).collect();
        let program = Program::of(&names);
        let mut taken = fields.columns();
        let mut wanted = Reading::ALL.to_vec();

        for (reading, given) in &self.options.columns.readings {
            wanted.retain(|other| other != reading);
            if given == NO_COLUMN {
                continue;
            }
            match index_of(given, header) {
                Ok(column) if header.is_empty() || column < header.len() => {
                    taken.push(column);
                    self.add(&mut found, *reading, column, program);
                }
                _ => found.missing = Some(format!("--columns names {given:?}, but there is no such column")),
            }
        }
        let in_attributes = Holds::Attributes {
            ignition: wanted.contains(&Reading::Ignition),
            battery: wanted.contains(&Reading::Battery),
        };
        for reading in wanted {
            let defined = self.known.iter().find(|(_, holds)| holds.reading() == Some(reading));
            let column = defined.map(|(column, _)| *column).or_else(|| self.recognise(reading, &names, program));
            if let Some(column) = column.filter(|column| !taken.contains(column)) {
                self.add(&mut found, reading, column, program);
            }
        }
        if program == Some(Program::Traccar) {
            let attributes = names.iter().position(|name| name.whole == "attributes");
            found.columns.extend(attributes.map(|column| (column, in_attributes)));
        }
        found
    }

    /// Returns the column whose name is one of the reading's names, alone or followed by a unit, as in `speed_mph`.
    fn recognise(&self, reading: Reading, header: &[Name], program: Option<Program>) -> Option<usize> {
        let names = match (reading, program) {
            (Reading::Battery, Some(Program::Traccar)) => "batterylevel",
            (Reading::Speed, Some(Program::TaxiflowRows)) => "devicespeed",
            (Reading::Accuracy, Some(Program::OwnTracks)) => "acc",
            (Reading::Heading, Some(Program::Ais)) => "cog course heading",
            (Reading::Hired, Some(Program::Transit)) => return None,
            _ => names(reading),
        };
        let is_unit = |rest: &str| rest.is_empty() || units::named(reading, rest).is_some();
        let fits = |column: &usize| reading != Reading::Heading || self.may_be_heading(*column, &header[*column]);
        let find = |is_named: &dyn Fn(&Name, &str) -> bool| {
            names
                .split(' ')
                .find_map(|name| (0..header.len()).filter(|column| is_named(&header[*column], name)).find(fits))
        };
        // A record may also have a `wind.speed`.
        let is_own = |found: &Name| !found.has_word("wind weather limit road previous");
        find(&|found, name| found.whole.strip_prefix(name).is_some_and(is_unit))
            .or_else(|| {
                find(&|found, name| {
                    is_own(found) && found.forms().any(|form| form.strip_prefix(name).is_some_and(is_unit))
                })
            })
            .or_else(|| header.iter().position(|found| reading == Reading::Hired && found.is_in(VACANT)))
    }

    /// A `direction` may also be a bus's way along its route, or one of eight sectors.
    fn may_be_heading(&self, column: usize, name: &Name) -> bool {
        let is_beyond_sectors = |cell: &[u8]| numbers::degrees(cell).is_some_and(|degrees| degrees > 16.0);
        !name.is_in("direction dir angle cap richtung direzione 方向")
            || self.sample.values(column).any(is_beyond_sectors)
    }

    fn add(&self, found: &mut ReadingColumns, reading: Reading, column: usize, program: Option<Program>) {
        let name = self.sample.header.get(column).map_or("", String::as_str);
        let given_unit = self.options.speed_unit.filter(|_| reading == Reading::Speed);
        let defined = self.known.iter().find(|(other, holds)| *other == column && holds.reading() == Some(reading));
        let label = label(column, &self.sample.header);
        let unit = match (unit_in_name(reading, name), given_unit, defined) {
            _ if reading == Reading::Hired && Name::new(name).is_in(VACANT) => {
                return found.columns.push((column, Holds::Vacant));
            }
            (Ok(Some(unit)), ..) | (_, Some(unit), _) => unit,
            (_, _, Some(defined)) => return found.columns.push(*defined),
            (in_name, ..) if reading == Reading::Speed => {
                match self.unstated_speed_unit(column, program.filter(|_| in_name.is_ok()), &mut found.notes) {
                    Some(unit) => unit,
                    None if self.sample.is_blank(column) && self.sample.is_whole => return,
                    None => {
                        return found.notes.push(format!(
                            "the speeds in column {label} were left out, as their unit is neither stated nor evident \
                             from the track; give --speed-unit to read them"
                        ));
                    }
                }
            }
            (Err(UnknownUnit), ..) => {
                return found.notes.push(format!("the column {name:?} was left out, as its unit is not known"));
            }
            (Ok(None), ..) => units::PLAIN,
        };
        found.columns.push((column, Holds::Reading(reading, unit)));
    }

    /// Returns the unit of speeds whose column does not name it.
    fn unstated_speed_unit(&self, column: usize, program: Option<Program>, notes: &mut Vec<String>) -> Option<Unit> {
        let in_cell = |cell: &[u8]| {
            let text = str::from_utf8(cell).ok()?;
            units::named(Reading::Speed, text.trim_start_matches(|letter: char| !letter.is_alphabetic()))
        };
        let stated = self.sample.values(column).take(10).find_map(in_cell).or(program.and_then(Program::speed_unit));
        if stated.is_some() && program != Some(Program::Taxiflow) {
            return stated;
        }
        match (self.speed_evidence)(column) {
            SpeedEvidence::Unit(unit) if Some(unit) != stated => {
                let name = unit.name;
                notes.push(format!(
                    "the speeds name no unit, and were read as the track shows, with --speed-unit {name}"
                ));
                Some(unit)
            }
            SpeedEvidence::NoKnownUnit => None,
            _ => stated,
        }
    }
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
    let last_key = normalise(name.rsplit('.').next().unwrap_or(name));
    let after_name = names(reading).split(' ').filter_map(|name| last_key.strip_prefix(name));
    let last_word = name.rsplit(['_', ' ', '.']).next();
    Ok(after_name.chain(last_word).find_map(|text| units::named(reading, text)))
}
