//! Reads one file, and decides what its failure means for the whole input.

use anyhow::{anyhow, bail};

use super::{
    findings::{Findings, printable},
    formats,
    options::Options,
    row_reader::{FixSink, RowReader},
    rows::EarlyExit,
    source::Source,
};

/// Passes the file's fixes to `fixes`, and its notes and bad rows to `findings`. Fails if the file is refused.
pub fn read(
    source: &Source,
    options: &Options,
    fixes: &mut impl FixSink,
    findings: &mut Findings,
) -> anyhow::Result<()> {
    let mut file = RowReader::new(source, options, fixes, findings);
    let outcome = match formats::read(source, options, &mut file) {
        Ok(()) | Err(EarlyExit::Enough) => file.finish(),
        stopped => stopped,
    };
    match outcome {
        Ok(()) | Err(EarlyExit::Enough) => {}
        Err(EarlyExit::Skip(why)) => findings.note(&source.path, format!("skipped: {why}")),
        Err(EarlyExit::Refuse(why)) => bail!("{}: {why}", printable(&source.path)),
        Err(EarlyExit::Io(error)) => {
            return Err(anyhow!(error).context(format!("cannot read {}", printable(&source.path))));
        }
    }
    Ok(())
}
