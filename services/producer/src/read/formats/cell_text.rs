//! Writes the numbers of binary formats as text.

use std::fmt::Write;

/// Appends a number without an exponent, and a whole one without a fraction, so that the id 7 is not `7.0`. NaN stands
/// for a missing value.
pub fn write_number(number: f64, text: &mut String) {
    if !number.is_nan() {
        // Writing to a string cannot fail.
        let _ = write!(text, "{number}");
    }
}
