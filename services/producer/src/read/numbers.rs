//! Coordinates as people write them.

/// Degrees, with a decimal point or comma, and perhaps a degree sign and a hemisphere: `39,9`, `73.98° W`.
#[inline]
pub fn degrees(cell: &[u8]) -> Option<f64> {
    fast_float2::parse(cell).ok().or_else(|| decorated(cell)).filter(|value: &f64| value.is_finite())
}

#[cold]
fn decorated(cell: &[u8]) -> Option<f64> {
    let text = str::from_utf8(cell).ok()?.trim();
    let number = text.strip_suffix(['N', 'E', 'S', 'W']).unwrap_or(text).trim_end();
    let value: f64 = number.trim_end_matches('°').replace(',', ".").replace('−', "-").parse().ok()?;
    Some(if text.ends_with(['S', 'W']) { -value.abs() } else { value })
}

/// The two numbers of `POINT(41.9 12.5)`, `[41.9,12.5]` or `41.9, 12.5`.
pub fn pair(cell: &[u8]) -> Option<(f64, f64)> {
    let is_point = cell.get(..5).is_some_and(|start| start.eq_ignore_ascii_case(b"point"));
    let numbers = if is_point { &cell[5..] } else { cell };
    let mut parts = numbers.split(|byte| b" ,()[]".contains(byte)).filter(|part| !part.is_empty());
    let pair = (degrees(parts.next()?)?, degrees(parts.next()?)?);
    parts.next().is_none().then_some(pair)
}

/// The points of `[[lon,lat],…]`.
pub fn polyline(cell: &[u8]) -> Option<Vec<(f64, f64)>> {
    serde_json::from_slice(cell).ok()
}
