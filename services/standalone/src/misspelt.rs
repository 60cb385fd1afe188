//! Finds a mistyped subcommand, which would otherwise be taken for a path to replay.

use std::path::PathBuf;

use clap::{Command, error::ErrorKind};
use taxiflow_service::spelling::nearest;

/// Subcommands of other programs, and what does the same here.
const OTHER_WORDS: [(&str, &str); 4] =
    [("version", "--version"), ("start", "serve"), ("replay", "run"), ("simulate", "run")];

/// Returns an error if the first path does not exist, and looks like the name of a subcommand.
pub fn check_subcommand(mut command: Command) -> Result<(), clap::Error> {
    // Errors are ignored here, because the options that follow belong to the subcommand that was meant.
    let Ok(matches) = command.clone().ignore_errors(true).try_get_matches() else { return Ok(()) };
    let Some(path) = matches.get_one::<PathBuf>("paths") else { return Ok(()) };
    let word = path.to_string_lossy();
    if word.contains(['/', '.']) || path.symlink_metadata().is_ok() {
        return Ok(());
    }
    let names = command.get_subcommands().map(Command::get_name).chain(["help"]);
    let by_other_word = OTHER_WORDS.iter().find(|(other, _)| *other == word).map(|(_, meant)| *meant);
    let Some(meant) = by_other_word.or_else(|| nearest(&word, names)).filter(|meant| *meant != word) else {
        return Ok(());
    };
    let message = format!("{word:?} is neither a subcommand nor a path; did you mean `taxiflow {meant}`?");
    Err(command.error(ErrorKind::InvalidSubcommand, message))
}
