//! Makes users' text safe to write into a CSV file.

use std::borrow::Cow;

/// Puts an apostrophe before text that a spreadsheet would run as a formula. Such text also gets one if it begins with
/// apostrophes already, so that [`from_spreadsheet_text`] can always give it back.
pub fn spreadsheet_text(text: &str) -> Cow<'_, str> {
    if needs_apostrophe(text) { format!("'{text}").into() } else { text.into() }
}

/// Takes off the apostrophe that [`spreadsheet_text`] has added.
pub fn from_spreadsheet_text(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| needs_apostrophe(text)).unwrap_or(cell)
}

fn needs_apostrophe(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    text.starts_with(['\t', '\r', '\n']) || text.trim_start().starts_with(['=', '+', '-', '@'])
}
