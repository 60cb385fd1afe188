//! Where the data folder is if the user names none.

use std::{env, path::PathBuf};

/// Returns Taxiflow's folder in the platform's place for a user's application data, or `None` if the user has no home.
pub fn usual_path() -> Option<PathBuf> {
    // The XDG specification says to ignore a relative path.
    let chosen = env::var_os("XDG_DATA_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    let in_home = if cfg!(target_os = "macos") { "Library/Application Support" } else { ".local/share" };
    let base = chosen.or_else(|| Some(env::home_dir()?.join(in_home)))?;
    Some(base.join("taxiflow"))
}
