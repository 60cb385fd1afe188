//! `taxiflow backup`: a consistent copy of a data folder, also while Taxiflow runs on it.

use std::path::PathBuf;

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
    print(format!("Copied {} to {} ({megabytes:.1} MB).\n", args.folder.display(), args.target.display()).as_bytes())
}
