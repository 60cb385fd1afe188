//! The settings that affect reading, checked and parsed.

use std::path::PathBuf;

use anyhow::{Context, anyhow, ensure};
use chrono::NaiveDate;
use chrono_tz::Tz;
use encoding_rs::Encoding;
use taxiflow_service::{Settings, settings::Profile};

use super::{
    columns::ColumnOverrides,
    read_progress::ReadProgress,
    time::TimeFormat,
    units::{self, Unit},
};
use crate::coordinates::Coordinates;

/// With more taxis than this, the id's column surely holds something else, such as the row's number.
pub const MAX_TAXIS: usize = 2_000_000;

#[derive(Debug, Clone)]
pub struct Options {
    pub columns: ColumnOverrides,
    pub time_format: Option<TimeFormat>,
    pub date: Option<String>,
    pub encoding: Option<&'static Encoding>,
    /// The unit of speeds in files that do not name theirs.
    pub speed_unit: Option<Unit>,
    pub time_zone: Tz,
    /// Whether the order of a taxi's rows decides about a time that occurs twice. Otherwise it is the earlier moment.
    pub resolves_repeated_hour: bool,
    /// The centre in the settings. One that was found in the fixes is not used, because it cannot show a misreading.
    pub centre: Coordinates,
    /// Whether the place comes from the fixes, so that every taxi is in range.
    pub has_found_place: bool,
    pub time_zone_is_set: bool,
    pub max_taxis: usize,
    pub sort_memory_bytes: usize,
    pub max_unpacked_bytes: u64,
    pub temp_dir: PathBuf,
    pub has_several_files: bool,
    pub progress: ReadProgress,
}

impl Options {
    pub fn new(settings: &Settings) -> anyhow::Result<Self> {
        let input = &settings.input;
        let columns = input.columns.as_deref().unwrap_or_default().parse();
        let time_format = input.time_format.as_deref().map(TimeFormat::new).transpose();
        let encoding = input.encoding.as_deref().map(|label| {
            Encoding::for_label_no_replacement(label.as_bytes())
                .with_context(|| format!("bad --encoding (input.encoding): {label:?} is not one we know, such as gbk"))
        });
        if let Some(date) = &input.date {
            let is_date = NaiveDate::parse_from_str(date, "%Y-%m-%d").is_ok();
            ensure!(is_date, "bad --date (input.date): {date:?} is not a date like 2013-10-22");
        }
        Ok(Self {
            columns: columns.map_err(|why| anyhow!("bad --columns (input.columns): {why}"))?,
            time_format: time_format.map_err(|why| anyhow!("bad --time-format (input.time_format): {why}"))?,
            date: input.date.clone(),
            encoding: encoding.transpose()?,
            speed_unit: input.speed_unit.map(units::of_speed),
            time_zone: settings.timezone,
            resolves_repeated_hour: settings.rules.profile != Profile::Classic,
            centre: Coordinates { latitude: settings.rules.centre_lat, longitude: settings.rules.centre_lon },
            has_found_place: false,
            time_zone_is_set: settings.time_zone_is_set(),
            max_taxis: input.taxis.map_or(usize::MAX, |taxis| taxis as usize),
            sort_memory_bytes: (input.sort_memory_mb as usize).saturating_mul(1 << 20),
            max_unpacked_bytes: u64::from(input.max_unpacked_mb) << 20,
            temp_dir: input.temp_dir.clone().unwrap_or_else(std::env::temp_dir),
            has_several_files: false,
            progress: ReadProgress::default(),
        })
    }

    pub fn follow_place(&mut self, settings: &Settings) {
        self.time_zone = settings.timezone;
        self.has_found_place = settings.place.is_from_data();
    }
}
