//! Recognises the program that wrote a table, by its header. Some programs give a name a meaning of their own.

use super::{
    column_names::Name,
    units::{self, Unit},
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Program {
    /// Fixes as the raw topic has them. Other files may have the same names.
    Taxiflow,
    /// Taxiflow's rows and exports, in which `speed` is what the rules found and not what the device said.
    TaxiflowRows,
    /// Its speeds are in knots, its `battery` is a voltage, and its `attributes` hold further readings.
    Traccar,
    /// Its `acc` is the accuracy. In other files, that name may mean the ignition or the acceleration.
    OwnTracks,
    /// An app such as GPSLogger, or Google's location history, which write Android's values as they are.
    Android,
    Flespi,
    Movebank,
    /// The positions of ships.
    Ais,
    /// The positions of buses, whose `occupancy_status` says how full they are.
    Transit,
}

impl Program {
    pub fn of(names: &[Name]) -> Option<Self> {
        let marks = [
            (Self::Traccar, ["deviceid", "fixtime"]),
            (Self::OwnTracks, ["tst", "lat"]),
            (Self::Android, ["provider", "bearing"]),
            (Self::Android, ["latitudee7", "longitudee7"]),
            (Self::TaxiflowRows, ["avgspeed", "totaldistancekm"]),
            (Self::Taxiflow, ["taxiid", "timestamp"]),
            (Self::Flespi, ["ident", "positionlatitude"]),
            (Self::Movebank, ["locationlat", "individuallocalidentifier taglocalidentifier"]),
            (Self::Ais, ["mmsi", "sog basedatetime"]),
            (Self::Transit, ["routeid", "tripid"]),
        ];
        let has = |list: &&str| names.iter().any(|name| name.is_in(list));
        marks.into_iter().find(|(_, marks)| marks.iter().all(has)).map(|(program, _)| program)
    }

    pub fn speed_unit(self) -> Option<Unit> {
        match self {
            Self::Taxiflow | Self::TaxiflowRows | Self::OwnTracks | Self::Flespi => Some(units::KMH),
            Self::Traccar | Self::Ais => Some(units::KNOTS),
            Self::Android | Self::Movebank => Some(units::METRES_PER_SECOND),
            Self::Transit => None,
        }
    }

    /// Whether the program writes this column in UTC without saying so.
    pub fn is_in_utc(self, time: Option<&Name>) -> bool {
        matches!(self, Self::Movebank | Self::Ais) && time.is_some_and(|name| name.is_in("timestamp basedatetime"))
    }

    /// Whether the columns of the id and the time are beyond doubt.
    pub fn has_fixed_columns(self) -> bool {
        matches!(self, Self::Traccar | Self::TaxiflowRows | Self::Flespi | Self::Movebank | Self::Ais)
    }
}
