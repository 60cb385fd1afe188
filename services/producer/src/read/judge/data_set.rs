//! The public data sets that have no header.

use taxiflow_proto::Reading;

use crate::{
    coordinates::Coordinates,
    read::{
        columns::{Columns, Role},
        numbers,
        rows::Holds,
        units,
    },
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DataSet {
    TDrive,
    Cabspotting,
    Rome,
    Chengdu,
    Shenzhen,
    DiDi,
    Bangkok,
}

const SPEED: Holds = Holds::Reading(Reading::Speed, units::KMH);

const fn plain(reading: Reading) -> Holds {
    Holds::Reading(reading, units::PLAIN)
}

impl DataSet {
    /// Recognises a row. Many tables have as many cells as one of the Asian sets, so those must also lie in their city.
    pub fn of_row<'a>(width: usize, cell: impl Fn(usize) -> &'a [u8], is_time: impl Fn(&[u8]) -> bool) -> Option<Self> {
        let is_number = |column| numbers::degrees(cell(column)).is_some();
        let is_flag = |column| matches!(cell(column), b"0" | b"1");
        let is_time = |column| is_time(cell(column));
        let is_near = |lat, lon, latitude, longitude| {
            let position = numbers::degrees(cell(lat)).zip(numbers::degrees(cell(lon)));
            let city = Coordinates { latitude, longitude };
            position.is_some_and(|(latitude, longitude)| city.is_near(Coordinates { latitude, longitude }))
        };
        let is_hash = |column| cell(column).len() >= 24 && cell(column).iter().all(u8::is_ascii_alphanumeric);
        // A table that begins with its time may have a long number as its id, which looks like a Unix time.
        let has_id = || !(cell(0).contains(&b':') && is_time(0));
        match width {
            4 if is_time(1) && is_number(2) && is_number(3) && has_id() => Some(Self::TDrive),
            4 if is_number(0) && is_number(1) && is_flag(2) && is_time(3) => Some(Self::Cabspotting),
            3 if cell(2).to_ascii_uppercase().starts_with(b"POINT") && is_time(1) => Some(Self::Rome),
            5 if is_near(1, 2, 30.66, 104.06) && is_flag(3) && is_time(4) => Some(Self::Chengdu),
            5 if is_hash(0)
                && is_hash(1)
                && is_time(2)
                && (is_near(4, 3, 30.66, 104.06) || is_near(4, 3, 34.26, 108.94)) =>
            {
                Some(Self::DiDi)
            }
            6 if is_time(1) && is_near(3, 2, 22.55, 114.05) && is_flag(4) && is_number(5) => Some(Self::Shenzhen),
            9 if [1, 7, 8].into_iter().all(is_flag) && is_near(2, 3, 13.75, 100.5) && is_time(4) => Some(Self::Bangkok),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::TDrive => "T-Drive",
            Self::Cabspotting => "cabspotting",
            Self::Rome => "Rome",
            Self::Chengdu => "Chengdu",
            Self::Shenzhen => "Shenzhen",
            Self::DiDi => "DiDi",
            Self::Bangkok => "Bangkok",
        }
    }

    pub fn columns(self) -> Columns {
        use Role::{Id, Lat, LatLon, Lon, Time};

        Columns::of(match self {
            Self::TDrive | Self::Shenzhen => &[(Id, 0), (Time, 1), (Lon, 2), (Lat, 3)],
            Self::Cabspotting => &[(Lat, 0), (Lon, 1), (Time, 3)],
            Self::Rome => &[(Id, 0), (Time, 1), (LatLon, 2)],
            Self::Chengdu => &[(Id, 0), (Lat, 1), (Lon, 2), (Time, 4)],
            Self::DiDi => &[(Id, 0), (Time, 2), (Lon, 3), (Lat, 4)],
            Self::Bangkok => &[(Id, 0), (Lat, 2), (Lon, 3), (Time, 4)],
        })
    }

    pub fn readings(self) -> Vec<(usize, Holds)> {
        match self {
            Self::TDrive | Self::Rome | Self::DiDi => Vec::new(),
            Self::Cabspotting => vec![(2, plain(Reading::Hired))],
            Self::Chengdu => vec![(3, plain(Reading::Hired))],
            Self::Shenzhen => vec![(4, plain(Reading::Hired)), (5, SPEED)],
            Self::Bangkok => vec![
                (1, plain(Reading::Valid)),
                (5, SPEED),
                (6, plain(Reading::Heading)),
                (7, Holds::Vacant),
                (8, plain(Reading::Ignition)),
            ],
        }
    }

    /// Whether the set is told by where its fixes lie, which is a guess that gets a note.
    pub fn is_told_by_place(self) -> bool {
        !matches!(self, Self::TDrive | Self::Cabspotting | Self::Rome)
    }
}
