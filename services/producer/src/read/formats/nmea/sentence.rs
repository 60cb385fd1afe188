//! Finds the NMEA sentences in a line, checks them, and parses those that have a position or a date.

use chrono::{NaiveDate, NaiveTime};
use nmea::{
    NmeaSentence, SentenceType,
    sentences::{self, FixType, rmc::RmcStatusOfFix},
};

use crate::coordinates::Coordinates;

/// A sentence of a kind that is read.
pub struct Sentence<'a> {
    pub kind: SentenceType,
    /// What stands between the `$` and the checksum.
    body: &'a [u8],
    checksum: Option<u8>,
    /// What a logger wrote after the sentence.
    pub suffix: &'a [u8],
}

/// What a sentence says about one instant.
#[derive(Debug, Clone, Copy, Default)]
pub struct Report {
    pub time: Option<NaiveTime>,
    pub date: Option<NaiveDate>,
    pub position: Option<Coordinates>,
    /// Whether the receiver says that it has no fix.
    pub is_void: bool,
    pub knots: Option<f32>,
    pub course: Option<f32>,
}

/// Whether the text after a `$` begins with any talker and any kind of sentence.
pub fn has_address(text: &[u8]) -> bool {
    matches!(text.split_at_checked(5), Some((address, [b',', ..])) if address.iter().all(u8::is_ascii_alphabetic))
}

impl<'a> Sentence<'a> {
    /// Takes the text from after a `$` to the next one, or to the end of the line.
    pub fn new(text: &'a [u8]) -> Option<Self> {
        // A maker's own sentence begins with a `P`, and may end in the same letters, as Garmin's `PGRMC` does.
        let address = text.get(..5).filter(|_| has_address(text) && !text[0].eq_ignore_ascii_case(&b'P'))?;
        let kind = match &address.to_ascii_uppercase()[2..] {
            b"RMC" => SentenceType::RMC,
            b"GGA" => SentenceType::GGA,
            b"GLL" => SentenceType::GLL,
            b"GNS" => SentenceType::GNS,
            b"ZDA" => SentenceType::ZDA,
            _ => return None,
        };
        let (body, rest) = text.split_at(memchr::memchr(b'*', text).unwrap_or(text.len()));
        let checksum = rest.get(1..3).and_then(|digits| u8::from_str_radix(str::from_utf8(digits).ok()?, 16).ok());
        Some(Self { kind, body: body.trim_ascii_end(), checksum, suffix: rest.get(3..).unwrap_or_default() })
    }

    pub fn has_checksum(&self) -> bool {
        self.checksum.is_some()
    }

    /// Fails with what is wrong with the sentence.
    pub fn parse(&self, needs_checksum: bool) -> Result<Report, &'static str> {
        let upper_case = self.body.to_ascii_uppercase();
        let sums = [self.body, &upper_case].map(|body| body.iter().fold(0, |sum, byte| sum ^ byte));
        match self.checksum {
            Some(checksum) if !sums.contains(&checksum) => return Err("has a wrong checksum"),
            None if needs_checksum => return Err("has no checksum, unlike the others"),
            _ => {}
        }
        let text = str::from_utf8(&upper_case).ok().filter(|text| text.is_ascii());
        text.and_then(|text| self.report(&text.split(',').skip(1).map(str::trim).collect::<Vec<_>>()))
            .ok_or("cannot be read")
    }

    /// The library takes only the standard's widths and letters, also in fields that we do not need. It therefore gets
    /// the needed fields at those widths, and empty fields in place of the others.
    fn report(&self, fields: &[&str]) -> Option<Report> {
        let parse = |data: &str, kind| match kind {
            SentenceType::RMC => rmc(NmeaSentence { talker_id: "GP", message_id: kind, data, checksum: 0 }),
            _ => gga(NmeaSentence { talker_id: "GP", message_id: kind, data, checksum: 0 }),
        };
        let as_gga = |time: &str, place: &[&str], has_fix: bool| {
            parse(&format!("{},{},{},,,,,,,,", padded(time, 6), position(place)?, u8::from(has_fix)), SentenceType::GGA)
        };
        match (self.kind, fields) {
            (SentenceType::RMC, [time, status, _, _, _, _, knots, course, date, later @ ..]) => {
                let is_void = *status == "V" || later.get(2) == Some(&"N");
                let status = if is_void { "V" } else { status };
                let place = position(&fields[2..6])?;
                let data = format!("{},{status},{place},{knots},{course},{},,", padded(time, 6), padded(date, 6));
                parse(&data, SentenceType::RMC)
            }
            (SentenceType::GGA, [time, _, _, _, _, quality, ..]) => {
                as_gga(time, &fields[1..5], !quality.trim_matches('0').is_empty())
            }
            (SentenceType::GNS, [time, _, _, _, _, modes, ..]) => {
                as_gga(time, &fields[1..5], !modes.trim_matches('N').is_empty())
            }
            (SentenceType::GLL, [_, _, _, _, time, status, ..]) => as_gga(time, &fields[..4], *status == "A"),
            // The oldest form of this sentence has no time, and only repeats the position of the others.
            (SentenceType::GLL, [_, _, _, _]) => Some(Report::default()),
            (SentenceType::ZDA, [time, day, month, year, ..]) => {
                let date =
                    NaiveDate::parse_from_str(&format!("{year}-{month}-{day}"), "%F").ok().filter(|_| year.len() == 4);
                Some(Report { date, ..as_gga(time, &[""; 4], true)? })
            }
            _ => None,
        }
    }
}

fn rmc(sentence: NmeaSentence<'_>) -> Option<Report> {
    let data = sentences::parse_rmc(sentence).ok()?;
    Some(Report {
        time: data.fix_time,
        date: data.fix_date,
        position: coordinates(data.lat, data.lon),
        is_void: data.status_of_fix == RmcStatusOfFix::Invalid,
        knots: data.speed_over_ground,
        course: data.true_course,
    })
}

fn gga(sentence: NmeaSentence<'_>) -> Option<Report> {
    let data = sentences::parse_gga(sentence).ok()?;
    let position = coordinates(data.latitude, data.longitude);
    Some(Report {
        time: data.fix_time,
        position,
        is_void: data.fix_type == Some(FixType::Invalid),
        ..Report::default()
    })
}

fn coordinates(latitude: Option<f64>, longitude: Option<f64>) -> Option<Coordinates> {
    Some(Coordinates { latitude: latitude?, longitude: longitude? })
}

/// Restores the leading zeros of a number, so that it has this many digits before its point.
fn padded(number: &str, digits: usize) -> String {
    let missing = if number.is_empty() { 0 } else { digits.saturating_sub(number.find('.').unwrap_or(number.len())) };
    "0".repeat(missing) + number
}

/// Returns the four fields of a position, or `None` if a coordinate is not degrees and minutes.
fn position(fields: &[&str]) -> Option<String> {
    let coordinate = |number: &str, digits: usize| {
        let number = padded(number, digits);
        let is_plain = number.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
        let minutes: f64 = number.get(digits - 2..)?.parse().ok()?;
        (is_plain && minutes <= 60.0 && number.find('.').unwrap_or(number.len()) == digits).then_some(number)
    };
    match fields {
        [latitude, north, longitude, east] if !fields.contains(&"") => {
            Some(format!("{},{north},{},{east}", coordinate(latitude, 4)?, coordinate(longitude, 5)?))
        }
        _ => Some(",,,".into()),
    }
}
