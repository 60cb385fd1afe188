//! Parses coordinates in the forms in which people write them.

use crate::coordinates::Coordinates;

/// Parses degrees. They may have a decimal comma, a degree sign and a hemisphere, as in `39,9` or `73.98° W`.
#[inline]
pub fn degrees(cell: &[u8]) -> Option<f64> {
    fast_float2::parse(cell).ok().or_else(|| degrees_with_symbols(cell)).filter(|value: &f64| value.is_finite())
}

#[cold]
fn degrees_with_symbols(cell: &[u8]) -> Option<f64> {
    let text = str::from_utf8(cell).ok()?.trim();
    let number = text.strip_suffix(['N', 'E', 'S', 'W']).unwrap_or(text).trim_end();
    let value: f64 = number.trim_end_matches('°').replace(',', ".").replace('−', "-").parse().ok()?;
    Some(if text.ends_with(['S', 'W']) { -value.abs() } else { value })
}

/// Parses `POINT(41.9 12.5)`, `[41.9,12.5]` or `41.9, 12.5`, and takes the first number as the latitude.
pub fn pair(cell: &[u8]) -> Option<Coordinates> {
    let is_point = cell.get(..5).is_some_and(|start| start.eq_ignore_ascii_case(b"point"));
    let numbers = if is_point { &cell[5..] } else { cell };
    let mut parts = numbers.split(|byte| b" ,()[]".contains(byte)).filter(|part| !part.is_empty());
    let latitude = degrees(parts.next()?)?;
    let longitude = degrees(parts.next()?)?;
    parts.next().is_none().then_some(Coordinates { latitude, longitude })
}

/// Parses the points of `[[lon,lat],…]`.
pub fn polyline(cell: &[u8]) -> Option<Vec<Coordinates>> {
    let points: Vec<[f64; 2]> = serde_json::from_slice(cell).ok()?;
    Some(points.into_iter().map(|[longitude, latitude]| Coordinates { latitude, longitude }).collect())
}
