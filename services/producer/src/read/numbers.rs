//! Parses coordinates in the forms in which people write them.

use crate::coordinates::Coordinates;

const HEMISPHERES: [char; 8] = ['N', 'S', 'E', 'W', 'n', 's', 'e', 'w'];
const UNIT_SIGNS: [char; 11] = ['°', 'º', '˚', '\'', '′', '’', '´', '"', '″', '”', ':'];

/// Parses degrees, as in `39.9`, `39,9`, `73.98° W`, `N 39° 54.0'` or `39°54'00"N`.
#[inline]
pub fn degrees(cell: &[u8]) -> Option<f64> {
    fast_float2::parse(cell).ok().or_else(|| degrees_with_symbols(cell)).filter(|value: &f64| value.is_finite())
}

#[cold]
fn degrees_with_symbols(cell: &[u8]) -> Option<f64> {
    let text = str::from_utf8(cell).ok()?.trim_matches(|letter: char| letter.is_whitespace() || letter == '\0');
    let bare = text.strip_suffix(HEMISPHERES).or_else(|| text.strip_prefix(HEMISPHERES)).unwrap_or(text);
    let has_hemisphere = bare.len() < text.len();
    let bare: String = bare.chars().map(plain_character).collect();
    let mut parts = bare.split(|letter: char| letter.is_whitespace() || UNIT_SIGNS.contains(&letter));
    let mut parts = parts.by_ref().filter(|part| !part.is_empty());

    let mut last = parts.next()?;
    let whole: f64 = last.parse().ok()?;
    let mut value = whole.abs();
    for (part, per_degree) in parts.by_ref().take(2).zip([60.0, 3600.0]) {
        // Without a sign of degrees or a hemisphere, such numbers could be anything, such as a time of day.
        let is_angle = (has_hemisphere || bare.contains(['°', 'º', '˚'])) && !last.contains('.');
        value += part.parse().ok().filter(|sixtieths: &f64| is_angle && (0.0..=60.0).contains(sixtieths))? / per_degree;
        last = part;
    }
    let is_south_or_west = |letter| matches!(letter, 'S' | 'W' | 's' | 'w');
    let is_negative =
        whole.is_sign_negative() || text.starts_with(is_south_or_west) || text.ends_with(is_south_or_west);
    parts.next().is_none().then_some(if is_negative { -value } else { value })
}

/// Replaces a decimal comma, a typographic minus, and the full-width characters of Chinese and Japanese text.
fn plain_character(letter: char) -> char {
    const FULL_WIDTH_OFFSET: u32 = '０' as u32 - '0' as u32;
    match letter {
        ',' => '.',
        '−' => '-',
        '－'..='９' => char::from_u32(u32::from(letter) - FULL_WIDTH_OFFSET).unwrap_or(letter),
        _ => letter,
    }
}

/// Whether the cell is written as in WKT or GeoJSON, which put the longitude first.
pub fn is_geometry(cell: &[u8]) -> bool {
    cell.starts_with(b"[") || cell.windows(5).any(|word| word.eq_ignore_ascii_case(b"point"))
}

/// Parses `POINT(41.9 12.5)`, `[41.9,12.5]`, `41.9, 12.5` or `41°54'N 12°30'E`, and takes the first number as the
/// latitude. In the first two forms, a height may follow. The numbers may also have labels.
pub fn pair(cell: &[u8]) -> Option<Coordinates> {
    bare_pair(cell).or_else(|| {
        let [lat, lon] = labelled_numbers(cell)?;
        let position = Coordinates { latitude: lat.degrees, longitude: lon.degrees };
        Some(if lat.offset < lon.offset { position } else { position.swapped() })
    })
}

/// Returns the order of a pair, if its labels or its hemispheres show it.
pub fn has_latitude_first(cell: &[u8]) -> Option<bool> {
    if let Some([lat, lon]) = labelled_numbers(cell) {
        return Some(lat.offset < lon.offset);
    }
    let letters: Vec<_> = cell.iter().filter(|byte| byte.is_ascii_alphabetic()).collect();
    match letters[..] {
        [b'N' | b'S', b'E' | b'W'] => Some(true),
        [b'E' | b'W', b'N' | b'S'] => Some(false),
        _ => None,
    }
}

struct LabelledNumber {
    offset: usize,
    degrees: f64,
}

/// Finds the latitude and the longitude in `Lat: 41.9, Lon: 12.5` or `{"lng": 12.5, "lat": 41.9}`.
#[cold]
fn labelled_numbers(cell: &[u8]) -> Option<[LabelledNumber; 2]> {
    let text = str::from_utf8(cell).ok()?.to_ascii_lowercase();
    let parts = text.split([' ', ',', ';', ':', '=', '"', '\'', '{', '}', '(', ')']).filter(|part| !part.is_empty());
    let parts: Vec<_> = parts.collect();
    let after = |labels: &[&str]| {
        let offset = parts.iter().position(|part| labels.contains(part))?;
        // A decimal comma has split a number that has no point.
        let number = parts.get(offset + 1).filter(|number| number.contains('.'))?;
        let has_hemisphere = parts.get(offset + 2).is_some_and(|next| ["s", "w"].contains(next));
        let degrees = degrees(number.as_bytes())?;
        Some(LabelledNumber { offset, degrees: if has_hemisphere { -degrees.abs() } else { degrees } })
    };
    Some([after(&["lat", "latitude"])?, after(&["lon", "lng", "long", "longitude"])?])
}

fn bare_pair(cell: &[u8]) -> Option<Coordinates> {
    let mut text = str::from_utf8(cell).ok()?;
    for prefix in ["SRID=4326;", "point", "z", "geo:"] {
        if text.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix)) {
            text = text[prefix.len()..].trim_start();
        }
    }
    let text = text.trim_matches([' ', '(', ')', '[', ']']);
    let of = |(first, second): (&str, &str)| {
        let latitude = degrees(first.trim_matches([' ', ',']).as_bytes())?;
        Some(Coordinates { latitude, longitude: degrees(second.trim_matches([' ', ',']).as_bytes())? })
    };
    let mut parts = text.split([' ', ',', '\t', '\n', '\r']).filter(|part| !part.is_empty());
    let first_two = parts.next().zip(parts.next());
    let further = parts.count();
    if further == 0 || (further == 1 && is_geometry(cell)) {
        return first_two
            .or_else(|| text.split_once([';', '/', '|']))
            .and_then(of)
            .or_else(|| of(text.split_once(';')?));
    }
    // The numbers have decimal commas, or spaces between degrees and minutes.
    let after_hemisphere = || text.split_at_checked(text.get(1..)?.find(['N', 'S'])? + 2);
    let before_hemisphere = || text.split_at_checked(text.find(['E', 'W'])?);
    let separated = [";", "/", "|", ", ", " "].into_iter().find_map(|separator| of(text.split_once(separator)?));
    separated.or_else(|| of(after_hemisphere()?)).or_else(|| of(before_hemisphere()?))
}

/// Parses the points of `[[lon,lat],…]`.
pub fn polyline(cell: &[u8]) -> Option<Vec<Coordinates>> {
    let points: Vec<[f64; 2]> = serde_json::from_slice(cell).ok()?;
    Some(points.into_iter().map(|[longitude, latitude]| Coordinates { latitude, longitude }).collect())
}

/// Returns how many digits follow the decimal mark of a number.
pub fn decimals(cell: &[u8]) -> usize {
    let Some(mark) = cell.iter().position(|byte| b".,".contains(byte)) else { return 0 };
    cell[mark + 1..].iter().take_while(|byte| byte.is_ascii_digit()).count()
}

/// Whether the cell is a number that is not whole.
pub fn is_fraction(cell: &[u8]) -> bool {
    degrees(cell).is_some_and(|value| value.fract() != 0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_of_degrees_gives_the_same_angle() {
        for text in
            ["-0.5", "−0,5", "－０．５", "0.5° W", "s0.5", "0°30'S", "-0° 30.0′", "W 0 30 00", "0º29'60\"w", "0:30:00S"]
        {
            assert_eq!(degrees(text.as_bytes()).map(|value| (value * 1e9).round()), Some(-5e8), "{text}");
        }
        for text in ["", "N", "39 54", "16:30:00", "39°75'N", "39.5°30'N", "1°2'3\"4", "39.900.000", "13.4 O", "inf"]
        {
            assert_eq!(degrees(text.as_bytes()), None, "{text}");
        }
    }

    #[test]
    fn every_form_of_a_pair_gives_the_same_position() {
        let forms = [
            "41.5,-12.5",
            "(41.5, -12.5)",
            "41.5;-12.5",
            "41,5; -12,5",
            "41,5 -12,5",
            "41.5°, -12.5°",
            "geo:41.5,-12.5",
            "[41.5, -12.5, 30]",
            "SRID=4326;POINT Z (41.5 -12.5 30)",
            "41°30'N 12°30'W",
            "41° 30' N 12° 30' W",
            "N 41° 30' W 12° 30'",
        ];
        for text in forms {
            assert_eq!(pair(text.as_bytes()), Some(Coordinates { latitude: 41.5, longitude: -12.5 }), "{text}");
        }
        for text in ["41.5", "41.5,12.5,3", "41,5,12,5", "12 Main Street", "[[1,2],[3,4]]"] {
            assert_eq!(pair(text.as_bytes()), None, "{text}");
        }
    }
}
