//! A request's parameters. Each method returns `None` for an absent parameter, and an error that names a wrong one.

use std::{
    fmt::Display,
    future::{Ready, ready},
    ops::RangeInclusive,
};

use actix_web::{FromRequest, HttpRequest, dev::Payload};
use serde::de::DeserializeOwned;
use taxiflow_proto::{
    MAX_ID_BYTES,
    time::{self, Tz},
};
use taxiflow_store::BoundingBox;

use super::{Problem, paging::decode_cursor};

type Parameter<T> = Result<Option<T>, Problem>;

#[derive(Debug, Default)]
pub struct Params(pub Vec<(String, String)>);

impl Params {
    /// Reads a query string or a form. Bytes that are not UTF-8 become replacement characters.
    pub fn parse(encoded: &[u8]) -> Self {
        Self(serde_urlencoded::from_bytes(encoded).unwrap_or_default())
    }

    pub fn all<'a>(&'a self, name: &'static str) -> impl Iterator<Item = &'a str> {
        self.0.iter().filter(move |(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    /// Returns the first value of a key that is not empty.
    pub fn first_value(&self, name: &'static str) -> Option<&str> {
        self.all(name).find(|value| !value.is_empty())
    }

    pub fn text(&self, name: &'static str) -> Parameter<&str> {
        let mut values = self.all(name);
        match (values.next(), values.next()) {
            (value, None) => Ok(value),
            _ => Err(Problem::parameter(name, "is given more than once")),
        }
    }

    /// Reads a parameter with `parse`. `expected` describes the valid values, for the error message.
    pub fn read<T>(
        &self,
        name: &'static str,
        expected: impl Display,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Parameter<T> {
        let wrong = || Problem::parameter(name, format_args!("must be {expected}"));
        self.text(name)?.map(|text| parse(text).ok_or_else(wrong)).transpose()
    }

    pub fn count(&self, name: &'static str, range: RangeInclusive<usize>) -> Parameter<usize> {
        let expected = format_args!("a whole number from {} to {}", range.start(), range.end());
        self.read(name, expected, |text| text.parse().ok().filter(|count| range.contains(count)))
    }

    pub fn number(&self, name: &'static str, range: RangeInclusive<f64>) -> Parameter<f64> {
        let expected = format_args!("a number from {} to {}", range.start(), range.end());
        self.read(name, expected, |text| text.parse().ok().filter(|number| range.contains(number)))
    }

    pub fn flag(&self, name: &'static str) -> Parameter<bool> {
        self.read(name, "true or false", |text| text.to_ascii_lowercase().parse().ok())
    }

    pub fn choice<T: Copy>(&self, name: &'static str, choices: &[(&str, T)]) -> Parameter<T> {
        self.read(name, format_args!("one of {}", names(choices)), |text| chosen(choices, text))
    }

    /// Reads a list of choices that are separated by commas.
    pub fn choices<T: Copy>(&self, name: &'static str, choices: &[(&str, T)]) -> Parameter<Vec<T>> {
        let expected = format_args!("one or more of {}, with commas between", names(choices));
        self.read(name, expected, |text| text.split(',').map(|item| chosen(choices, item)).collect())
    }

    pub fn time_ms(&self, name: &'static str, time_zone: Tz) -> Parameter<i64> {
        let expected = "a time from 1970 on: epoch milliseconds or seconds, RFC 3339, or YYYY-MM-DD HH:MM:SS";
        self.read(name, expected, |text| {
            let time_ms =
                Self::parse_time(text, time_zone).or_else(|| time::parse(&format!("{text} 00:00:00"), time_zone));
            time_ms.filter(|time_ms| time::RANGE_MS.contains(time_ms))
        })
    }

    /// Parses a time. It also accepts an offset whose `+` was not encoded, and so has become a space.
    pub fn parse_time(text: &str, time_zone: Tz) -> Option<i64> {
        time::parse(text, time_zone).or_else(|| {
            let (time, offset) = text.rsplit_once(' ')?;
            time::parse(&format!("{time}+{offset}"), time_zone)
        })
    }

    pub fn taxi_id(&self) -> Parameter<&str> {
        self.text("taxi_id")?.map(|id| checked_id("taxi_id", id)).transpose()
    }

    pub fn bbox(&self) -> Parameter<BoundingBox> {
        let edges = self.read("bbox", "four numbers: west,south,east,north", |text| {
            text.split(',').map(|edge| edge.trim().parse().ok()).collect::<Option<Vec<f64>>>()?.try_into().ok()
        })?;
        edges.map(bounding_box).transpose()
    }

    /// Reads a cursor that [`super::cursor`] wrote.
    pub fn cursor<T: DeserializeOwned>(&self, name: &'static str) -> Parameter<T> {
        self.read(name, "a cursor that this route gave", decode_cursor)
    }
}

pub fn bounding_box(edges: [f64; 4]) -> Result<BoundingBox, Problem> {
    let [west, south, east, north] = edges;
    if west.abs() <= 180.0 && east.abs() <= 180.0 && -90.0 <= south && south <= north && north <= 90.0 {
        return Ok(BoundingBox { west, south, east, north });
    }
    Err(Problem::parameter("bbox", "must be west,south,east,north, within ±180 and ±90, with south not above north"))
}

pub fn checked_id<'a>(name: &'static str, id: &'a str) -> Result<&'a str, Problem> {
    match id.len() {
        1..=MAX_ID_BYTES => Ok(id),
        _ => Err(Problem::parameter(name, format_args!("must have from 1 to {MAX_ID_BYTES} bytes"))),
    }
}

fn chosen<T: Copy>(choices: &[(&str, T)], text: &str) -> Option<T> {
    choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)).map(|&(_, choice)| choice)
}

fn names<T>(choices: &[(&str, T)]) -> String {
    choices.iter().map(|&(name, _)| name).collect::<Vec<_>>().join(", ")
}

impl FromRequest for Params {
    type Error = Problem;
    type Future = Ready<Result<Self, Problem>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(Ok(Self::parse(request.query_string().as_bytes())))
    }
}

/// The decoded `{id}` of a path, which names a taxi or a zone.
pub struct PathId(pub String);

impl FromRequest for PathId {
    type Error = Problem;
    type Future = Ready<Result<Self, Problem>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        let id: String = request.match_info().load().unwrap_or_default();
        ready(checked_id("id", &id).map(|id| Self(id.to_owned())))
    }
}
