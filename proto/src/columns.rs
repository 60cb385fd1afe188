//! What blocks of fixes and blocks of rows have in common.

use crate::DecodeError;

/// Walks through a column of ids, which [`check_ids`] has passed.
#[inline]
pub(crate) fn ids<'a>(mut ids: &'a str, lengths: &'a [u32]) -> impl Iterator<Item = &'a str> {
    lengths.iter().map(move |&length| {
        let (id, rest) = ids.split_at_checked(length as usize).unwrap_or_default();
        ids = rest;
        id
    })
}

/// The values of a column of deltas.
#[inline]
pub(crate) fn sums(deltas: &[i64]) -> impl Iterator<Item = i64> {
    deltas.iter().scan(0i64, |sum, &delta| {
        *sum = sum.wrapping_add(delta);
        Some(*sum)
    })
}

/// Appends to a column of deltas, whose last value was `last`.
#[inline]
pub(crate) fn push_delta(deltas: &mut Vec<i64>, last: &mut i64, value: i64) {
    deltas.push(value.wrapping_sub(*last));
    *last = value;
}

pub(crate) fn check_ids(ids: &str, lengths: &[u32]) -> Result<(), DecodeError> {
    let mut end = 0usize;
    let is_ascii = ids.is_ascii();
    let whole_characters = lengths.iter().all(|&length| {
        end = end.saturating_add(length as usize);
        is_ascii || ids.is_char_boundary(end)
    });
    if whole_characters && end == ids.len() {
        return Ok(());
    }
    Err(DecodeError::new("the block's id lengths do not fit its ids"))
}

pub(crate) fn check_lengths(expected: usize, columns: &[(&str, usize)]) -> Result<(), DecodeError> {
    match columns.iter().find(|(_, length)| *length != expected) {
        Some((name, length)) => Err(DecodeError::new(format!("the block has {expected} ids but {length} {name}"))),
        None => Ok(()),
    }
}
