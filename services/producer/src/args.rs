//! The command line's options for input. Every option that says how to read or send stands for a setting, except
//! `--from-start`.

use std::{env, path::PathBuf, str::FromStr};

use anyhow::anyhow;
use chrono_tz::Tz;
use clap::{Args, ValueEnum, value_parser};
use taxiflow_service::{
    Settings,
    settings::{List, ReplayMode, ReplaySpeed, SpeedUnit, parse_time_zone},
};

/// How files are read.
#[derive(Debug, Clone, Default, PartialEq, Args)]
struct ReadArgs {
    /// Take only the first N taxis, in the order of their ids
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    taxis: Option<u32>,

    /// Which column holds what, by number from 1 or by name: id=13,time=1,lon=9,lat=10
    #[arg(long, value_name = "KEY=COLUMN,...")]
    columns: Option<String>,

    /// How times are written: a strftime pattern such as '%d/%m/%Y %H:%M:%S', or `spreadsheet`
    #[arg(long, value_name = "PATTERN")]
    time_format: Option<String>,

    /// The time zone of times that name none [default: Asia/Shanghai, or that of a place found in the fixes]
    #[arg(long, value_name = "ZONE", value_parser = parse_time_zone)]
    timezone: Option<Tz>,

    /// The date of rows that have only a time of day
    #[arg(long, value_name = "YYYY-MM-DD")]
    date: Option<String>,

    /// The encoding of files that do not mark theirs, such as gbk or windows-1250
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,

    /// The unit of speeds in files that do not name theirs: kmh, ms, knots or mph
    #[arg(long, value_name = "UNIT", value_parser = parse_speed_unit)]
    speed_unit: Option<SpeedUnit>,
}

fn parse_speed_unit(name: &str) -> Result<SpeedUnit, &'static str> {
    serde_json::from_value(name.to_lowercase().replace('/', "").into()).map_err(|_| "not one of kmh, ms, knots and mph")
}

impl ReadArgs {
    fn apply(&self, paths: &[PathBuf], settings: &mut Settings) {
        let input = &mut settings.input;
        if !paths.is_empty() {
            input.paths = List(paths.to_vec());
        }
        input.taxis = self.taxis.or(input.taxis);
        input.columns = self.columns.clone().or(input.columns.take());
        input.time_format = self.time_format.clone().or(input.time_format.take());
        input.date = self.date.clone().or(input.date.take());
        input.encoding = self.encoding.clone().or(input.encoding.take());
        input.speed_unit = self.speed_unit.or(input.speed_unit);
        settings.timezone = self.timezone.unwrap_or(settings.timezone);
        settings.place.time_zone_was_given |= self.timezone.is_some();
    }
}

/// The options of `taxiflow report`.
#[derive(Debug, Clone, Default, PartialEq, Args)]
pub struct ReportArgs {
    /// Files, folders or archives of fixes; `-` is standard input
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,

    /// A row for each taxi and local day, with time driving and standing, and top speed
    #[arg(long)]
    pub(crate) daily: bool,

    /// With --daily: a row for each day, for the whole fleet
    #[arg(long, requires = "daily")]
    pub(crate) fleet: bool,

    #[command(flatten)]
    read: ReadArgs,
}

impl ReportArgs {
    /// Puts the options into the settings.
    pub fn apply(&self, settings: &mut Settings) {
        self.read.apply(&self.paths, settings);
    }
}

/// The input options of `taxiflow run` and `taxiflow-producer`.
#[derive(Debug, Clone, Default, PartialEq, Args)]
pub struct InputArgs {
    /// Files, folders or archives to replay; `-` is standard input. With none, a fleet is simulated
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,

    /// Simulate N taxis; 0 sends nothing, for fixes that come from elsewhere [default: 2000]
    #[arg(long, value_name = "N", conflicts_with = "paths", value_parser = value_parser!(u32).range(..=1_000_000))]
    simulate: Option<u32>,

    /// Files of pick-ups, with a time and a position, to replay as ride requests; may be repeated
    #[arg(long, value_name = "PATH", conflicts_with = "simulate")]
    requests: Vec<PathBuf>,

    /// Replay files X times as fast, or without waiting [default: 1]
    #[arg(long, value_name = "X|max", allow_negative_numbers = true)]
    speed: Option<ReplaySpeed>,

    /// Between two times in the files, wait the actual gap, or a simulated one of a second [default: actual]
    #[arg(long)]
    mode: Option<ReplayMode>,

    /// Begin a new run, even if an unfinished one could be resumed
    #[arg(long)]
    pub(crate) from_start: bool,

    #[command(flatten)]
    read: ReadArgs,
}

impl InputArgs {
    /// Returns whether `--simulate` was given.
    pub fn names_simulation(&self) -> bool {
        self.simulate.is_some()
    }

    /// Puts the options into the settings. It first applies `DATA_REPLAY_MODE`, `DATA_REPLAY_SPEED` and
    /// `DATASET_SIZE_LIMIT`, which older deployments set, so that an option wins over them.
    pub fn apply(&self, settings: &mut Settings) -> anyhow::Result<()> {
        apply_older_variables(settings, &|name| env::var(name).ok().filter(|value| !value.trim().is_empty()))?;
        self.read.apply(&self.paths, settings);
        if !self.requests.is_empty() {
            settings.input.requests = List(self.requests.clone());
        }
        if let Some(taxis) = self.simulate {
            settings.input.requests = List::default();
            settings.input.paths = List::default();
            settings.simulator.taxis = taxis;
        }
        settings.producer.speed = self.speed.unwrap_or(settings.producer.speed);
        settings.producer.mode = self.mode.unwrap_or(settings.producer.mode);
        Ok(())
    }
}

/// Applies each older variable, unless the `TAXIFLOW_` variable for the same setting is set too.
fn apply_older_variables(settings: &mut Settings, variable: &dyn Fn(&str) -> Option<String>) -> anyhow::Result<()> {
    let older = |name, ours| variable(name).filter(|_| variable(ours).is_none());
    if let Some(mode) = older("DATA_REPLAY_MODE", "TAXIFLOW_PRODUCER__MODE") {
        let parsed = <ReplayMode as ValueEnum>::from_str(mode.trim(), true);
        settings.producer.mode =
            parsed.map_err(|_| anyhow!("bad DATA_REPLAY_MODE: {mode:?} is neither actual nor simulated"))?;
    }
    if let Some(speed) = older("DATA_REPLAY_SPEED", "TAXIFLOW_PRODUCER__SPEED") {
        settings.producer.speed =
            ReplaySpeed::from_str(&speed).map_err(|why| anyhow!("bad DATA_REPLAY_SPEED: {why}"))?;
    }
    for name in ["DATA_SIZE_LIMIT", "DATASET_SIZE_LIMIT"] {
        if let Some(limit) = older(name, "TAXIFLOW_INPUT__TAXIS") {
            let taxis = limit.trim().parse().ok().filter(|taxis| *taxis > 0);
            settings.input.taxis =
                Some(taxis.ok_or_else(|| anyhow!("bad {name}: {limit:?} is not a whole number above 0"))?);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_variables(variables: &[(&str, &str)]) -> anyhow::Result<Settings> {
        let mut settings = Settings::default();
        let variable =
            |name: &str| variables.iter().find(|(key, _)| *key == name).map(|(_, value)| (*value).to_owned());
        apply_older_variables(&mut settings, &variable).map(|()| settings)
    }

    #[test]
    fn older_variables_still_control_a_replay() {
        let variables = [("DATA_REPLAY_MODE", "Simulated"), ("DATA_REPLAY_SPEED", "2.5"), ("DATA_SIZE_LIMIT", "7")];
        let settings = with_variables(&variables).unwrap();
        assert_eq!((settings.producer.mode, settings.producer.speed), (ReplayMode::Simulated, ReplaySpeed::Times(2.5)));
        assert_eq!(settings.input.taxis, Some(7));
        assert_eq!(with_variables(&[("DATASET_SIZE_LIMIT", "9")]).unwrap().input.taxis, Some(9));
    }

    #[test]
    fn our_own_variable_wins() {
        let settings = with_variables(&[("DATA_REPLAY_SPEED", "9"), ("TAXIFLOW_PRODUCER__SPEED", "1")]).unwrap();
        assert_eq!(settings.producer.speed, ReplaySpeed::Times(1.0));
    }

    #[test]
    fn bad_older_variable_is_named() {
        for name in ["DATA_REPLAY_MODE", "DATA_REPLAY_SPEED", "DATASET_SIZE_LIMIT"] {
            assert!(with_variables(&[(name, "0")]).unwrap_err().to_string().contains(name));
        }
    }
}
