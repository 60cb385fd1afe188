//! Q2: pixels whose near neighbours are much hotter or colder than their far ones.
//!
//! `docs/writing-a-stage.md` defines the two neighbourhoods, and draws them.
//!
//! The stencil is taken apart, a row at a time. First `within[d]` sums, for each column, the pixels that are at most
//! `d` rows and layers away. A neighbourhood of radius `r` is then `within[r]` of the pixel's own column, plus
//! `within[r − 1]` of the two beside it, and so on. Both steps are branchless loops over slices of one length, which the
//! compiler turns into vector instructions.

use super::findings::Point;
use crate::Tile;

/// A pixel above this value is saturated.
pub(super) const SATURATED: u16 = 65_000;
/// A pixel up to this value shows only powder, and no part.
const EMPTY: u16 = 5000;
/// The number of near pixels.
const NEAR: i32 = 19;
/// The number of far pixels.
const FAR: i32 = 60;
/// The means must differ by more than 6000. The limit is scaled by both counts, so that no division is needed.
const THRESHOLD: i32 = 6000 * NEAR * FAR;
/// The greatest distance of a neighbour. A row of sums is padded with this many zeros on each side.
const REACH: usize = 4;

/// Returns the outliers of the first tile, column by column. The other tiles are one and two layers back.
pub fn outliers(layers: [&Tile; 3]) -> Vec<Point> {
    let rows = layers[0].rows();
    let columns = layers.iter().map(|tile| tile.columns()).fold(0, usize::max);
    let layers = layers.map(|tile| tile.widened(columns));
    let outside = vec![0; columns];
    let zero_sums = vec![0; columns + 2 * REACH];
    let mut within: [Vec<i32>; REACH + 1] = std::array::from_fn(|_| zero_sums.clone());
    let mut flags = vec![0; columns];
    let mut found = Vec::new();

    for row in 0..rows {
        let at = |back: usize, down: isize| {
            row.checked_add_signed(down).and_then(|row| layers[back].row(row)).unwrap_or(&outside)
        };
        let [w0, w1, w2, w3, w4] = &mut within;
        add(w0, &zero_sums, [at(0, 0)]);
        add(w1, w0, [at(0, -1), at(0, 1), at(1, 0)]);
        add(w2, w1, [at(0, -2), at(0, 2), at(1, -1), at(1, 1), at(2, 0)]);
        add(w3, w2, [at(0, -3), at(0, 3), at(1, -2), at(1, 2), at(2, -1), at(2, 1)]);
        add(w4, w3, [at(0, -4), at(0, 4), at(1, -3), at(1, 3), at(2, -2), at(2, 2)]);
        flag(&mut flags, at(0, 0), &within);
        if flags.contains(&1) {
            let flagged = (0..columns).filter(|&column| flags[column] == 1);
            found.extend(flagged.map(|column| Point { column: column as u16, row: row as u16 }));
        }
    }
    found.sort_unstable();
    found
}

/// Sets `sums` to `before` plus the rows.
#[inline(never)]
fn add<const N: usize>(sums: &mut [i32], before: &[i32], mut rows: [&[u16]; N]) {
    let columns = sums.len() - 2 * REACH;
    let sums = &mut sums[REACH..][..columns];
    let before = &before[REACH..][..columns];
    for row in &mut rows {
        *row = &row[..columns];
    }
    for column in 0..columns {
        let mut sum = before[column];
        for row in &rows {
            sum += i32::from(row[column]);
        }
        sums[column] = sum;
    }
}

/// Sets each flag to 1 if its pixel is an outlier, and to 0 if not.
#[inline(never)]
fn flag(flags: &mut [u8], pixels: &[u16], within: &[Vec<i32>; REACH + 1]) {
    let columns = flags.len();
    let pixels = &pixels[..columns];
    let [w0, w1, w2, w3, w4] = within;
    let padded = ..columns + 2 * REACH;
    // Slices of a known length let the compiler remove the bounds checks from the loop.
    let w0 = &w0[padded];
    let w1 = &w1[padded];
    let w2 = &w2[padded];
    let w3 = &w3[padded];
    let w4 = &w4[padded];
    for column in 0..columns {
        let c = column + REACH;
        let near = w2[c] + w1[c - 1] + w1[c + 1] + w0[c - 2] + w0[c + 2];
        let all = w4[c] + w3[c - 1] + w3[c + 1] + w2[c - 2] + w2[c + 2] + w1[c - 3] + w1[c + 3] + w0[c - 4] + w0[c + 4];
        let is_candidate = (pixels[column] > EMPTY) & (pixels[column] < SATURATED);
        flags[column] = u8::from(is_candidate & ((FAR * near - NEAR * (all - near)).abs() > THRESHOLD));
    }
}
