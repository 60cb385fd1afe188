//! A made-up fleet that can be written in any layout.

use chrono::{DateTime, TimeDelta};

use crate::support::*;

/// 2024-03-15 08:00:00 UTC.
const START_SECONDS: i64 = 1_710_489_600;
pub const IN_SHANGHAI: [&str; 2] = ["--timezone", "Asia/Shanghai"];

#[derive(Debug, Clone, PartialEq)]
pub struct Fix {
    pub id: String,
    pub seconds: i64,
    pub lat: f64,
    pub lon: f64,
}

/// Fixes in the order of time.
#[derive(Clone)]
pub struct Fleet(pub Vec<Fix>);

impl Fleet {
    pub fn beijing() -> Self {
        Self::at(39.9, 116.38)
    }

    /// Two cars, a few kilometres apart, that drive at 28.6 km/h in Beijing and report every 30 s.
    pub fn at(lat: f64, lon: f64) -> Self {
        let round = |degrees: f64| (degrees * 1e6).round() / 1e6;
        let fix = |row: i32| Fix {
            id: ["A1", "B2"][row as usize % 2].to_owned(),
            seconds: START_SECONDS + i64::from(row / 2 * 30 + row % 2 * 3),
            lat: round(lat + f64::from(row / 2) * 0.002 + f64::from(row % 2) * 0.03),
            lon: round(lon + f64::from(row / 2) * 0.001 + f64::from(row % 2) * 0.01),
        };
        Self((0..24).map(fix).collect())
    }

    /// Returns the first car alone, under the name of the file.
    pub fn one_car(&self) -> Self {
        Self(self.0.iter().step_by(2).map(|fix| Fix { id: "fleet".into(), ..fix.clone() }).collect())
    }

    /// Writes each fix as `row`, in which `<lat>`, `<%F %T>` and the like stand for its values.
    pub fn written(&self, header: &str, row: &str) -> String {
        let line = |(index, fix): (usize, &Fix)| {
            let parts = row.split(['<', '>']).enumerate();
            parts.map(|(part, text)| if part % 2 == 0 { text.to_owned() } else { value(text, index, fix) }).collect()
        };
        let header = Some(header.to_owned()).filter(|header| !header.is_empty());
        header.into_iter().chain(self.0.iter().enumerate().map(line)).map(|line: String| line + "\n").collect()
    }

    /// Checks that the producer sends exactly this fleet for the content.
    #[track_caller]
    pub fn assert_is_read_from(&self, content: &str, options: &[&str]) {
        let sent = replay_of("fleet.csv", content, &[&IN_SHANGHAI, options].concat());
        let is_same = |(sent, fix): (&SentFix, &Fix)| {
            let is_there = (sent.latitude - fix.lat).abs() < 2e-6 && (sent.longitude - fix.lon).abs() < 2e-6;
            sent.id == fix.id && sent.time_ms == fix.seconds * 1000 && is_there
        };
        let is_fleet = sent.len() == self.0.len() && sent.iter().zip(&self.0).all(is_same);
        assert!(is_fleet, "with {options:?}, {} fixes like {:?} came from {content:.300}", sent.len(), sent.first());
    }

    /// Like [`Self::assert_is_read_from`], and also checks each option that a note gives for a guess. Returns the notes.
    #[track_caller]
    pub fn assert_is_recognised_in(&self, content: &str) -> String {
        let report =
            report_on("fleet.csv", content, &IN_SHANGHAI).unwrap_or_else(|error| panic!("{error}\n{content:.300}"));
        self.assert_is_read_from(content, &[]);
        for option in guessed_options(&report.notes) {
            let again = report_on("fleet.csv", content, &[IN_SHANGHAI, option].concat()).unwrap();
            assert_eq!(again.csv, report.csv, "{option:?}");
            self.assert_is_read_from(content, &option);
        }
        report.notes
    }
}

/// Returns the options with which the notes say that the input was read.
pub fn guessed_options(notes: &str) -> Vec<[&str; 2]> {
    let columns = notes.split("read as --columns ").skip(1).map(|rest| rest.split(' ').next().unwrap());
    let formats = notes.split("read as --time-format '").skip(1).map(|rest| rest.split('\'').next().unwrap());
    let columns = columns.map(|value| ["--columns", value.trim_end_matches([';', ','])]);
    columns.chain(formats.map(|value| ["--time-format", value])).collect()
}

fn value(name: &str, index: usize, fix: &Fix) -> String {
    let utc = DateTime::from_timestamp(fix.seconds, 0).unwrap();
    if let Some((hours, pattern)) = name.split_once('%') {
        let time = utc + TimeDelta::hours(if hours.is_empty() { 8 } else { hours.parse().unwrap() });
        return time.format(&format!("%{pattern}")).to_string();
    }
    let (name, form) = name.split_once(['/', ':']).unwrap_or((name, ""));
    let (degrees, hemispheres) = match name {
        "id" => return fix.id.clone(),
        "row" => return (index + 1).to_string(),
        "step" => return (index / 2 + 1).to_string(),
        "epoch" => return (fix.seconds + form.parse().unwrap_or(0)).to_string(),
        "speed" => return format!("{:.2}", 28.6 / form.parse::<f64>().unwrap()),
        "noise" => return format!("{:.4}", (index as f64 * 12.9898).sin() * form.parse::<f64>().unwrap() + 60.0),
        "lat" => (fix.lat, ["N", "S"]),
        "lon" => (fix.lon, ["E", "W"]),
        _ => panic!("{name} is no value"),
    };
    let whole = (degrees.abs() + 1e-9).trunc();
    let minutes = (degrees.abs() - whole) * 60.0 + 1e-9;
    match form {
        "" => degrees.to_string(),
        "comma" => degrees.to_string().replace('.', ","),
        "abs" => degrees.abs().to_string(),
        "side" => hemispheres[usize::from(degrees < 0.0)].to_owned(),
        "ddmm" => format!("{whole}{minutes:08.5}"),
        "dm" => format!("{whole}° {minutes:.5}'"),
        "dms" => format!("{whole}°{}'{:.3}\"", minutes.trunc(), minutes.fract() * 60.0),
        factor => format!("{:.0}", degrees * factor.parse::<f64>().unwrap()),
    }
}
