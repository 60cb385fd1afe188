//! What positions and entries have in common, and the parts of their encoding.

use prost::encoding::{decode_varint, encode_varint};

/// The values of a taxi's previous item. An item is encoded as its differences from them.
pub(super) type Previous = [i64; 7];

/// Something that happened to one taxi at one time, and that is stored in packs.
pub(super) trait Item: Sized {
    /// Whether a pack of such items is compressed.
    const IS_COMPRESSED: bool;

    fn time_ms(&self) -> i64;

    /// Returns bits by which a query can skip a pack that has no such item.
    fn tags(&self) -> i64 {
        0
    }

    fn encode(&self, previous: &mut Previous, out: &mut Vec<u8>);

    /// Takes an item off the front of the bytes.
    fn decode(previous: &mut Previous, bytes: &mut &[u8]) -> Option<Self>;

    /// Sorts one taxi's items by time, and drops those that were replaced. The items must be in the order of their
    /// writes. Folding some consecutive writes first does not change the result.
    fn fold(items: &mut Vec<Self>);
}

/// Coordinates are kept to seven decimals, which is about a centimetre.
pub(super) const UNITS_PER_DEGREE: f64 = 1e7;

/// Returns the nearest whole number of units.
#[inline]
pub(super) fn to_units(value: f64, units_per_one: f64) -> i64 {
    (value * units_per_one).round() as i64
}

#[inline]
pub(super) fn from_units(units: i64, units_per_one: f64) -> f64 {
    units as f64 / units_per_one
}

/// Appends the difference from the previous value, in Protobuf's form of an `sint64`.
#[inline]
pub(super) fn put_difference(value: i64, previous: &mut i64, out: &mut Vec<u8>) {
    let difference = value.wrapping_sub(std::mem::replace(previous, value));
    encode_varint(((difference << 1) ^ (difference >> 63)).cast_unsigned(), out);
}

#[inline]
pub(super) fn take_difference(previous: &mut i64, bytes: &mut &[u8]) -> Option<i64> {
    let encoded = decode_varint(bytes).ok()?;
    *previous = previous.wrapping_add((encoded >> 1).cast_signed() ^ -(encoded & 1).cast_signed());
    Some(*previous)
}

/// Works like [`put_difference`], but takes fewer bytes if the difference is a multiple of the step, as that of two times
/// in whole seconds is. The remainder follows the number of steps only if the lowest bit of that number says so.
pub(super) fn put_steps(value: i64, step: i64, previous: &mut i64, out: &mut Vec<u8>) {
    let difference = value.wrapping_sub(std::mem::replace(previous, value));
    let remainder = difference % step;
    put_difference((difference / step) << 1 | i64::from(remainder != 0), &mut 0, out);
    if remainder != 0 {
        put_difference(remainder, &mut 0, out);
    }
}

pub(super) fn take_steps(step: i64, previous: &mut i64, bytes: &mut &[u8]) -> Option<i64> {
    let steps = take_difference(&mut 0, bytes)?;
    let remainder = if steps & 1 == 0 { 0 } else { take_difference(&mut 0, bytes)? };
    *previous = previous.wrapping_add((steps >> 1).wrapping_mul(step)).wrapping_add(remainder);
    Some(*previous)
}

/// Appends the bytes after their length.
pub(super) fn put_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    encode_varint(bytes.len() as u64, out);
    out.extend_from_slice(bytes);
}

pub(super) fn take_bytes<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = usize::try_from(decode_varint(bytes).ok()?).ok()?;
    bytes.split_off(..length)
}
