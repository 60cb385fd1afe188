//! Finds which column holds what, from the usual names and from the `--columns` option that overrides them.

use std::str::FromStr;

use taxiflow_proto::Reading;

use super::rows::{Axes, AxisOptions, Fields, Position};

/// What a column holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Id,
    Date,
    Time,
    Lat,
    Lon,
    LatLon,
    LonLat,
    Polyline,
}

struct RoleNames {
    role: Role,
    /// The role's key in `--columns`.
    key: &'static str,
    /// The role's names in a header, in the form that [`normalise`] gives. An earlier name wins over a later name.
    names: &'static [&'static str],
}

/// The names of all roles, in the order in which [`Role`] lists them.
#[rustfmt::skip]
const ROLES: [RoleNames; 8] = [
    RoleNames { role: Role::Id, key: "id", names: &[
        "taxiid", "vehicleid", "deviceid", "cabid", "carid", "taxi", "vehicle", "cab", "taxino", "vehiclenum",
        "vehicleno", "vehiclenumber", "carno", "vehid", "busid", "truckid", "unitid", "trackerid", "assetid", "plate",
        "plateno", "platenumber", "licenseplate", "licenceplate", "medallion", "imei", "uniqueid", "device",
        "devicename", "driverid", "userid", "车辆编号", "车辆id", "出租车id", "出租车编号", "车牌号", "车牌号码", "车牌",
        "车号", "车辆", "车辆标识", "设备id", "设备编号", "设备号", "终端号", "id", "编号",
    ] },
    RoleNames { role: Role::Date, key: "date", names: &["date", "gpsdate", "日期"] },
    RoleNames { role: Role::Time, key: "time", names: &[
        "timestampms", "fixtime", "gpstime", "timestamp", "datetime", "timestamputc", "datetimeutc", "timeutc",
        "utctime", "time", "ts", "epoch", "epochms", "timems", "unixtime", "unixtimestamp", "recordedat", "devicetime",
        "localtime", "stime", "定位时间", "gps时间", "时间", "时间戳", "日期时间", "采集时间", "记录时间",
    ] },
    RoleNames { role: Role::Lat, key: "lat", names: &[
        "latitude", "lat", "gpslatitude", "gpslat", "latdeg", "纬度", "gps纬度", "y",
    ] },
    RoleNames { role: Role::Lon, key: "lon", names: &[
        "longitude", "lon", "lng", "long", "gpslongitude", "gpslon", "gpslng", "londeg", "经度", "gps经度", "x",
    ] },
    RoleNames { role: Role::LatLon, key: "latlon", names: &["latlon", "latlng", "latlong"] },
    RoleNames { role: Role::LonLat, key: "lonlat", names: &[
        "lonlat", "lnglat", "wkt", "geometry", "geom", "point", "position", "经纬度",
    ] },
    RoleNames { role: Role::Polyline, key: "polyline", names: &["polyline"] },
];

/// The names in files of pick-ups, which win over the usual names. The id there is a rider's, and never a taxi's.
#[rustfmt::skip]
const PICK_UP_NAMES: [(Role, &[&str]); 4] = [
    (Role::Id, &["riderid", "rider", "passengerid", "customerid", "userid"]),
    (Role::Time, &[
        "requestdatetime", "requesttime", "pickupdatetime", "tpeppickupdatetime", "lpeppickupdatetime",
        "trippickupdatetime", "pickuptime", "tripstarttimestamp", "starttime",
    ]),
    (Role::Lat, &["pickuplatitude", "pickuplat", "pickupcentroidlatitude", "startlatitude", "startlat"]),
    (Role::Lon, &[
        "pickuplongitude", "pickuplon", "pickuplng", "pickupcentroidlongitude", "startlongitude", "startlon", "startlng",
    ]),
];

const POSITION_ROLES: [Role; 5] = [Role::Lat, Role::Lon, Role::LatLon, Role::LonLat, Role::Polyline];

/// Drops the unit, the punctuation and the letter case of a name. `GPS Time (local)` becomes `gpstime`.
pub fn normalise(name: &str) -> String {
    let before_unit = name.split(['(', '[', '（']).next().unwrap_or_default();
    before_unit.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Returns the index of a column that `--columns` gives by its number or its name.
pub fn index_of(column: &str, header: &[String]) -> Result<usize, String> {
    let exact = header.iter().position(|name| name == column);
    let alike = || header.iter().position(|name| normalise(name) == normalise(column));
    let index = column.parse::<usize>().ok().map(|number| number - 1).or(exact).or_else(alike);
    index.ok_or_else(|| format!("--columns names {column:?}, but there is no such column"))
}

/// Labels a column with its name if that can be typed into a shell as it is, and otherwise with its number.
pub fn label(column: usize, header: &[String]) -> String {
    let is_plain = |name: &&String| !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || c == '_');
    header.get(column).filter(is_plain).cloned().unwrap_or_else(|| (column + 1).to_string())
}

/// The value in `--columns` that leaves a reading out.
pub const NO_COLUMN: &str = "none";

/// The value of `--columns`, such as `id=13,time=1,lon=9,lat=10`.
///
/// A column is a number from 1, or a name in the header.
#[derive(Debug, Clone, Default)]
pub struct ColumnOverrides {
    columns: Vec<(Role, String)>,
    pub readings: Vec<(Reading, String)>,
    /// Whether the files hold pick-ups instead of fixes.
    pub of_pick_ups: bool,
}

impl FromStr for ColumnOverrides {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut given = Self::default();
        let mut earlier: Vec<(String, &str)> = Vec::new();
        for part in text.split(',').filter(|part| !part.trim().is_empty()) {
            let (key, column) = part.split_once('=').ok_or_else(|| format!("{part:?} is not like lat=3"))?;
            let key = key.trim().to_ascii_lowercase();
            let column = column.trim();
            if let Some(known) = ROLES.iter().find(|known| key == known.key) {
                given.columns.push((known.role, column.to_owned()));
            } else if let Some(reading) = Reading::named(&key) {
                given.readings.push((reading, column.to_owned()));
            } else {
                let keys = [&ROLES.map(|known| known.key)[..], &Reading::ALL.map(Reading::name)].concat();
                return Err(format!("{key:?} is not one of {}", keys.join(", ")));
            }
            if column.is_empty() || column.parse() == Ok(0_usize) {
                return Err(format!("{key} needs a column's name, or its number counted from 1"));
            }
            if earlier.iter().any(|(other_key, other)| *other_key == key || (*other == column && column != NO_COLUMN)) {
                return Err(format!("{part:?} repeats a key or a column"));
            }
            earlier.push((key, column));
        }
        Ok(given)
    }
}

impl ColumnOverrides {
    pub fn has(&self, role: Role) -> bool {
        self.columns.iter().any(|(given, _)| *given == role)
    }

    pub fn column(&self, role: Role) -> Option<&str> {
        self.columns.iter().find(|(given, _)| *given == role).map(|(_, column)| column.as_str())
    }

    /// Returns the columns that were given by name, and not by number.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|(_, column)| column.as_str()).filter(|column| column.parse::<usize>().is_err())
    }

    fn has_position(&self) -> bool {
        POSITION_ROLES.into_iter().any(|role| self.has(role))
    }
}

/// The column of each role, as far as it is known.
#[derive(Debug, Clone, Copy, Default)]
pub struct Columns([Option<usize>; ROLES.len()]);

impl Columns {
    pub fn of(columns: &[(Role, usize)]) -> Self {
        let mut all = Self::default();
        for (role, column) in columns {
            all.0[*role as usize] = Some(*column);
        }
        all
    }

    /// Recognises the columns by their names in the header.
    pub fn named(header: &[String], given: &ColumnOverrides) -> Self {
        let header: Vec<_> = header.iter().map(|name| normalise(name)).collect();
        let find = |names: &[&str]| names.iter().find_map(|name| header.iter().position(|found| found == name));
        let mut columns = ROLES.map(|known| find(known.names));
        for (role, names) in PICK_UP_NAMES.into_iter().filter(|_| given.of_pick_ups) {
            columns[role as usize] = find(names).or(columns[role as usize].filter(|_| role != Role::Id));
        }
        Self(columns)
    }

    pub fn get(&self, role: Role) -> Option<usize> {
        self.0[role as usize]
    }

    /// Whether these look like the columns of fixes, even if some are missing.
    pub fn look_like_fixes(&self) -> bool {
        POSITION_ROLES.into_iter().any(|role| self.get(role).is_some()) && self.0.iter().flatten().count() >= 2
    }

    /// Replaces the recognised columns with those that the user has given.
    pub fn overridden(mut self, given: &ColumnOverrides, header: &[String]) -> Result<Self, String> {
        if [Role::LatLon, Role::LonLat, Role::Polyline].into_iter().any(|role| given.has(role)) {
            POSITION_ROLES.into_iter().for_each(|role| self.0[role as usize] = None);
        }
        for (role, column) in &given.columns {
            let index = index_of(column, header)?;
            self.0.iter_mut().filter(|taken| **taken == Some(index)).for_each(|taken| *taken = None);
            self.0[*role as usize] = Some(index);
        }
        Ok(self)
    }

    /// Returns the columns of a row's fields, or a message that says which column is missing.
    pub fn complete(&self) -> Result<Fields<usize>, String> {
        let missing = |what: &str, key: &str| format!("found no column for the {what}; name it with --columns {key}=…");
        let in_one_cell = (self.get(Role::Polyline).map(Position::Polyline))
            .or(self.get(Role::LatLon).map(Position::LatLon))
            .or(self.get(Role::LonLat).map(Position::LonLat));
        let position = match (self.get(Role::Lat), self.get(Role::Lon), in_one_cell) {
            (Some(lat), Some(lon), _) => Position::Apart { lat, lon },
            (_, _, Some(position)) => position,
            (None, ..) => return Err(missing("latitude", "lat")),
            (_, None, _) => return Err(missing("longitude", "lon")),
        };
        let (date, time) = match (self.get(Role::Date), self.get(Role::Time)) {
            (date, Some(time)) => (date, time),
            (Some(date), None) => (None, date),
            (None, None) => return Err(missing("time", "time")),
        };
        Ok(Fields { id: self.get(Role::Id), date, time, position })
    }

    /// Refuses a header that has two columns with a name that we recognised.
    pub fn check_unique(&self, given: &ColumnOverrides, header: &[String]) -> Result<(), String> {
        for RoleNames { role, key, .. } in ROLES.iter().filter(|known| !given.has(known.role)) {
            let Some(name) = self.get(*role).and_then(|column| header.get(column)) else { continue };
            if header.iter().filter(|other| normalise(other) == normalise(name)).count() > 1 {
                return Err(format!("two columns are named like {name:?}; pick one by number with --columns {key}=…"));
            }
        }
        Ok(())
    }
}

impl Fields<usize> {
    /// Describes the columns in the form of `--columns`, with the header's names if there are any.
    pub fn describe(self, header: &[String]) -> String {
        let labels = self.labels(header);
        let id = labels.id.map(|id| format!("id={id},")).unwrap_or_default();
        let date = labels.date.map(|date| format!("date={date},")).unwrap_or_default();
        format!("{id}{date}time={},{}", labels.time, labels.position.describe())
    }

    /// Returns how certain the order of the coordinates is, and the options that keep or swap that order.
    pub fn axes(self, given: &ColumnOverrides, header: &[String]) -> Axes {
        let position = self.labels(header).position;
        let swapped = match position.clone() {
            _ if given.has_position() => return Axes::Certain,
            Position::Polyline(_) => return Axes::Certain,
            Position::Apart { lat, lon } => Position::Apart { lat: lon, lon: lat },
            Position::LatLon(cell) => Position::LonLat(cell),
            Position::LonLat(cell) => Position::LatLon(cell),
        };
        let options = AxisOptions { keep: position.describe(), swap: swapped.describe() };
        if header.is_empty() || matches!(position, Position::LonLat(_)) {
            Axes::Assumed(options)
        } else {
            Axes::Named(options)
        }
    }

    /// Whether the name of the time's column says that it is in UTC.
    pub fn is_utc(self, header: &[String]) -> bool {
        let names_utc = |name: &String| {
            let name = name.to_lowercase();
            (name.contains("utc") || name.contains("gmt")) && !name.contains(['+', '-'])
        };
        header.get(self.time).is_some_and(names_utc)
    }

    /// Returns the columns that the fields take.
    pub fn columns(self) -> Vec<usize> {
        let mut columns = match self.position {
            Position::Apart { lat, lon } => vec![lat, lon],
            Position::LatLon(cell) | Position::LonLat(cell) | Position::Polyline(cell) => vec![cell],
        };
        columns.extend([self.id, self.date, Some(self.time)].into_iter().flatten());
        columns
    }

    /// Returns how many cells a row needs.
    pub fn width(self) -> usize {
        self.columns().into_iter().max().unwrap_or(0).saturating_add(1)
    }

    fn labels(self, header: &[String]) -> Fields<String> {
        self.map(|column| label(column, header))
    }
}

impl Position<String> {
    fn describe(&self) -> String {
        match self {
            Self::Apart { lat, lon } => format!("lat={lat},lon={lon}"),
            Self::LatLon(cell) => format!("latlon={cell}"),
            Self::LonLat(cell) => format!("lonlat={cell}"),
            Self::Polyline(cell) => format!("polyline={cell}"),
        }
    }
}
