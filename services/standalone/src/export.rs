//! `taxiflow export`: the positions of a data folder as one file, also while Taxiflow runs on it.

mod csv_rows;
mod output_file;

use std::{
    fs,
    io::{ErrorKind, IsTerminal},
    path::{Path, PathBuf},
};

use anyhow::{Context as _, bail, ensure};
use taxiflow_folder::Snapshot;
use taxiflow_proto::time::{self, Tz};
use taxiflow_service::{
    CommonArgs, Context, Settings,
    settings::{Scope, parse_time_zone},
};
use taxiflow_store::{PositionExport, TimeRange};

use self::output_file::OutputFile;
use crate::{place, storage::folder_or_usual};

pub const EXAMPLES: &str = "\
Examples:
  taxiflow export /var/lib/taxiflow -o positions.parquet
  taxiflow export --taxi 42 --from 2024-03-01 --to 2024-03-31 > march.csv

`taxiflow-producer --backfill` and `taxiflow report` read both formats.";

#[derive(Debug, clap::Args)]
pub struct ExportArgs {
    /// The data folder [default: the one that `taxiflow serve` uses]
    #[arg(value_name = "DIR")]
    folder: Option<PathBuf>,

    /// The data folder, as for `taxiflow serve`
    #[arg(long, value_name = "DIR", conflicts_with = "folder")]
    data: Option<PathBuf>,

    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// The format [default: the one that the file's name ends in, or else csv]
    #[arg(long, ignore_case = true)]
    format: Option<Format>,

    /// Only positions from this date or time on, such as 2024-03-01 or '2024-03-01 06:00:00'
    #[arg(long, value_name = "TIME")]
    from: Option<String>,

    /// Only positions up to and including this date or time
    #[arg(long, value_name = "TIME")]
    to: Option<String>,

    /// The time zone of --from and --to, if they name none [default: the one that `taxiflow serve` uses]
    #[arg(long, value_name = "ZONE", value_parser = parse_time_zone)]
    timezone: Option<Tz>,

    /// Only this taxi. Repeat it for more taxis
    #[arg(long, value_name = "ID", allow_hyphen_values = true)]
    taxi: Vec<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    Csv,
    Parquet,
}

pub fn main(common: &CommonArgs, args: &ExportArgs) -> anyhow::Result<()> {
    let settings = common.load(Scope::EXPORT)?;
    settings.check()?;
    let path = args.output.as_deref().filter(|&path| path != "-");
    let format = args.format.map_or_else(|| format_of(path), Ok)?;
    let is_on_screen = path.is_none() && std::io::stdout().is_terminal();
    ensure!(format == Format::Csv || !is_on_screen, "Parquet is not text, so name a file with --output");
    if common.check {
        return args.range(args.timezone.unwrap_or(settings.timezone)).map(drop);
    }

    let folder = folder_or_usual(args.folder.as_deref().or(args.data.as_deref()))?;
    let snapshot = Snapshot::take(&folder)?;
    let time_zone = args.timezone.map_or_else(|| time_zone_of(&snapshot, settings), Ok)?;
    let export = PositionExport::new(&snapshot, &args.taxi, args.range(time_zone)?);
    let mut output = OutputFile::create(path, &folder)?;
    let name = output.name().to_owned();
    let written = match format {
        Format::Csv => csv_rows::write(&export, &mut output, &name),
        Format::Parquet => export.write_parquet(&mut output, &name).map_err(Into::into),
    };
    let count = output.finish(written)?;
    let limits = if args.from.is_some() || args.to.is_some() {
        format!(" (--from and --to in {time_zone})")
    } else {
        String::new()
    };
    eprintln!("Exported {count} positions from {} to {}{limits}.", folder.display(), name.display());
    if !snapshot.is_of_stopped_folder() {
        eprintln!(
            "Taxiflow is running on this folder, or did not stop cleanly. Fixes that it has not processed yet are not \
             in the export. To have them all, export after a clean stop."
        );
    }
    Ok(())
}

fn format_of(path: Option<&Path>) -> anyhow::Result<Format> {
    let extension = path.and_then(Path::extension).map(|extension| extension.to_string_lossy().to_lowercase());
    match extension.as_deref() {
        None | Some("csv" | "txt") => Ok(Format::Csv),
        Some("parquet" | "parq" | "pq") => Ok(Format::Parquet),
        Some(other) => bail!("cannot write a .{other} file. End the name in .csv or .parquet, or give --format"),
    }
}

/// Returns the time zone that a server would use on this folder.
fn time_zone_of(snapshot: &Snapshot, settings: Settings) -> anyhow::Result<Tz> {
    let remembered = match fs::read_to_string(snapshot.remembered_path(place::NAME)) {
        Err(error) if error.kind() == ErrorKind::NotFound => None,
        read => Some(read.context("cannot read the folder's time zone, so give --timezone")?),
    };
    Ok(Context::new(settings).with_place_from_data(remembered.as_deref(), Box::new(|_| Ok(())))?.time_zone())
}

impl ExportArgs {
    fn range(&self, time_zone: Tz) -> anyhow::Result<TimeRange> {
        let read = |flag: &str, text: Option<&str>| {
            let Some(text) = text else { return Ok(TimeRange::ALL) };
            period(text, time_zone).with_context(|| {
                format!("{flag} {text:?} is not a date or a time, such as 2024-03-01 or '2024-03-01 06:00:00'")
            })
        };
        let from_ms = read("--from", self.from.as_deref())?.from_ms;
        let to_ms = read("--to", self.to.as_deref())?.to_ms;
        ensure!(from_ms < to_ms, "--from is after --to");
        Ok(TimeRange { from_ms, to_ms })
    }
}

/// Returns the whole day of a date, or the millisecond of a time. A time may lack its seconds.
fn period(text: &str, time_zone: Tz) -> Option<TimeRange> {
    // A short number such as 2024 or 20240301 would be read as seconds, and so as a time in 1970.
    if text.parse::<f64>().is_ok_and(|number| number < 1e8) {
        return None;
    }
    if let Some(from_ms) = time::parse(&format!("{text} 00:00:00"), time_zone) {
        return Some(TimeRange { from_ms, to_ms: time::next_midnight_ms(from_ms, time_zone) });
    }
    let from_ms = time::parse(text, time_zone).or_else(|| time::parse(&format!("{text}:00"), time_zone))?;
    Some(TimeRange { from_ms, to_ms: from_ms + 1 })
}
