//! The rules, through their public interface.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod examples;
mod properties;
mod segmenter;

use taxiflow_fleet::Fix;

const KM_PER_DEGREE: f64 = 111.194_926_644_558_73;

/// Returns a fix that lies `km` due north of the centre.
fn north(seconds: i64, km: f64) -> Fix {
    let time_ms = 1_700_000_000_000 + seconds * 1000;
    Fix { time_ms, latitude: 39.9163 + km / KM_PER_DEGREE, longitude: 116.3972, sent_at_ms: time_ms, end: false }
}
