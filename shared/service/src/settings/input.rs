//! The `[input]` section.

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{List, Problems, SpeedUnit};

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct InputSettings {
    /// The files, folders and archives to replay. Paths on the command line replace this list. If there are no paths, a
    /// fleet is simulated.
    pub paths: List<PathBuf>,
    /// Files of pick-ups, which are replayed as ride requests: see [city analytics](analytics.md).
    pub requests: List<PathBuf>,
    /// Replay only this many taxis. The first taxis in the order of their ids are taken.
    pub taxis: Option<u32>,
    /// Which column holds what, such as `id=13,time=1,lon=9,lat=10`: see [input](input.md).
    pub columns: Option<String>,
    /// How times are written, as a strftime pattern such as `%d/%m/%Y %H:%M:%S`, or `spreadsheet` for serial days.
    pub time_format: Option<String>,
    /// The date of rows that have only a time of day, such as `2013-10-22`.
    pub date: Option<String>,
    /// The encoding of files that have no byte-order mark, such as `gbk` or `windows-1250`.
    pub encoding: Option<String>,
    /// The unit of speeds in files that do not name theirs: `kmh`, `ms` (metres per second), `knots` or `mph`.
    pub speed_unit: Option<SpeedUnit>,
    /// The memory for sorting fixes, which take 32 bytes each, or 51 with readings. Fixes that do not fit go to a
    /// temporary file.
    pub sort_memory_mb: u32,
    /// The largest allowed size of standard input, and of what one file unpacks to, be it compressed, in an
    /// archive, a workbook or Parquet.
    pub max_unpacked_mb: u32,
    /// The folder for temporary files. If it is not set, the system's folder is used.
    pub temp_dir: Option<PathBuf>,
}

impl Default for InputSettings {
    fn default() -> Self {
        Self {
            paths: List::default(),
            requests: List::default(),
            taxis: None,
            columns: None,
            time_format: None,
            date: None,
            encoding: None,
            speed_unit: None,
            sort_memory_mb: 560,
            max_unpacked_mb: 16_384,
            temp_dir: None,
        }
    }
}

impl InputSettings {
    pub(super) fn check(&self, problems: &mut Problems) {
        problems.require(self.taxis != Some(0), "input.taxis", "must be at least 1; leave it out to take all");
        problems.require(self.sort_memory_mb > 0, "input.sort_memory_mb", "must be at least 1");
        problems.require(self.max_unpacked_mb > 0, "input.max_unpacked_mb", "must be at least 1");
    }
}
