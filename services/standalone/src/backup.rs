//! `taxiflow backup`: a consistent copy of a data folder, also while Taxiflow runs on it.

use std::path::{Path, PathBuf};

use anyhow::Context as _;
use taxiflow_folder::Folder;
use taxiflow_service::{Metrics, settings::HistorySettings};
use taxiflow_store::{FolderHistoryStore, FolderLiveStore};

use crate::output::print;

pub const EXAMPLES: &str = "\
Example:
  taxiflow backup /var/lib/taxiflow /mnt/backups/taxiflow-monday

The copy is a data folder. To restore it, stop Taxiflow, put the copy in the folder's place, and start Taxiflow again.";

#[derive(Debug, clap::Args)]
pub struct BackupArgs {
    /// The data folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,

    /// A new or empty folder for the copy
    target: PathBuf,
}

pub fn main(args: &BackupArgs) -> anyhow::Result<()> {
    let megabytes = taxiflow_folder::backup(&args.folder, &args.target)? as f64 / 1e6;
    if let Err(error) = check(&args.target) {
        taxiflow_folder::mark_as_unusable(&args.target)?;
        return Err(error).context("the copy is no usable backup, most likely because the original has this fault too");
    }
    print(format!("Copied {} to {} ({megabytes:.1} MB).\n", args.folder.display(), args.target.display()).as_bytes())
}

/// Opens the copy's stores as a start would, which reads every Parquet file and compares it with its checksums.
fn check(copy: &Path) -> anyhow::Result<()> {
    let folder = Folder::open(copy)?;
    FolderLiveStore::open(&folder, 0)?;
    FolderHistoryStore::open(&folder, &HistorySettings::default(), &Metrics::default())?;
    Ok(())
}
