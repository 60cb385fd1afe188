//! The units in which files give readings.

use taxiflow_proto::Reading;
use taxiflow_service::settings::SpeedUnit;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Unit {
    pub name: &'static str,
    /// A number in this unit is multiplied by this to give the reading's own unit.
    pub factor: f64,
}

/// The reading's own unit.
pub const PLAIN: Unit = Unit { name: "", factor: 1.0 };
pub const KMH: Unit = of_speed(SpeedUnit::KilometresPerHour);
pub const METRES_PER_SECOND: Unit = of_speed(SpeedUnit::MetresPerSecond);
pub const KNOTS: Unit = of_speed(SpeedUnit::Knots);
pub const MPH: Unit = of_speed(SpeedUnit::MilesPerHour);
const FEET: Unit = Unit { name: "feet", factor: 0.3048 };

pub const fn of_speed(unit: SpeedUnit) -> Unit {
    Unit { name: unit.symbol(), factor: unit.in_kmh() }
}

/// Returns the unit of this reading that the text names, in any letter case and with any punctuation.
pub fn named(reading: Reading, text: &str) -> Option<Unit> {
    let is_kept = |letter: &char| letter.is_alphanumeric() || matches!(letter, '%' | '°');
    let letters: String = text.chars().filter(is_kept).flat_map(char::to_lowercase).collect();
    match (reading, letters.as_str()) {
        (
            Reading::Speed,
            "kmh" | "kph" | "kmph" | "kmhr" | "kmu" | "kilometersperhour" | "kilometresperhour" | "кмч" | "公里小时"
            | "千米小时",
        ) => Some(KMH),
        (Reading::Speed, "ms" | "mps" | "msec" | "meterspersecond" | "metrespersecond" | "米秒") => {
            Some(METRES_PER_SECOND)
        }
        (Reading::Speed, "kn" | "kt" | "kts" | "knot" | "knots") => Some(KNOTS),
        (Reading::Speed, "mph" | "mih" | "milesperhour") => Some(MPH),
        (Reading::Accuracy, "ft" | "feet") => Some(FEET),
        (Reading::Accuracy, "m" | "meters" | "metres" | "米")
        | (Reading::Heading, "°" | "deg" | "degrees" | "度")
        | (Reading::Battery, "%" | "pct" | "percent") => Some(PLAIN),
        _ => None,
    }
}
