//! Standard output.

use std::io::Write;

/// Writes to standard output. If the reader has closed the pipe, as `head` does, the error is one that ends the process
/// cleanly.
pub fn print(text: &[u8]) -> anyhow::Result<()> {
    match std::io::stdout().write_all(text) {
        Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => Err(taxiflow_service::Stopped.into()),
        written => Ok(written?),
    }
}
