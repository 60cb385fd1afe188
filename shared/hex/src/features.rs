//! The record of one cell and minute, and its bytes, which `proto/schema/geo.proto` describes.

use crate::dimensions::{DiskSizes, RINGS, Sums, USUAL_DISK_SIZES, WINDOWS};

// The first byte of a record has these flags, which say which parts follow.
const SUPPLY: u8 = 1;
const DEMAND: u8 = 1 << 1;
const DISK_SIZES: u8 = 1 << 2;
const SPEED: u8 = 1 << 3;

/// All 108 features of a cell, as integer sums. They are divided only when they are read, so they stay exact.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Features {
    pub supply: Sums,
    pub demand: Sums,
    pub disk_sizes: DiskSizes,
    pub speed: Option<Speed>,
}

/// The mean speed of the moving taxis in a cell, over five minutes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Speed {
    pub tenths_kmh: u32,
    pub samples: u32,
}

impl Default for Features {
    fn default() -> Self {
        Self { supply: Sums::default(), demand: Sums::default(), disk_sizes: USUAL_DISK_SIZES, speed: None }
    }
}

impl Features {
    /// Returns the mean number of taxis per cell and minute. `ring` and `window` index [`RINGS`] and [`WINDOWS`].
    pub fn supply(&self, ring: usize, window: usize) -> f64 {
        self.mean(&self.supply, ring, window)
    }

    /// Returns the mean number of riders per cell and minute. The arguments are those of [`Self::supply`].
    pub fn demand(&self, ring: usize, window: usize) -> f64 {
        self.mean(&self.demand, ring, window)
    }

    fn mean(&self, sums: &Sums, ring: usize, window: usize) -> f64 {
        f64::from(sums[ring][window]) / (f64::from(self.disk_sizes[ring]) * f64::from(WINDOWS[window]))
    }

    /// Decodes a record, or returns `None` if the record is malformed.
    pub fn unpack(record: &[u8]) -> Option<Self> {
        let (&flags, mut bytes) = record.split_first()?;
        let mut features = Self::default();
        for (flag, sums) in [(SUPPLY, &mut features.supply), (DEMAND, &mut features.demand)] {
            for windows in sums.iter_mut().filter(|_| flags & flag != 0) {
                let mut sum = 0_u32;
                for window in windows {
                    sum = sum.wrapping_add(take_varint(&mut bytes)?);
                    *window = sum;
                }
            }
        }
        for size in features.disk_sizes.iter_mut().filter(|_| flags & DISK_SIZES != 0) {
            *size = take_varint(&mut bytes).filter(|&size| size > 0)?;
        }
        if flags & SPEED != 0 {
            features.speed = Some(Speed { tenths_kmh: take_varint(&mut bytes)?, samples: take_varint(&mut bytes)? });
        }
        Some(features)
    }
}

/// Appends a cell's record, or nothing if all its features are 0.
#[inline]
pub(crate) fn pack(supply: &Sums, demand: &Sums, disk_sizes: &DiskSizes, speed: Option<Speed>, out: &mut Vec<u8>) {
    let flag = |flag, is_set| if is_set { flag } else { 0 };
    // The sum of the largest disk and the longest window includes all other sums.
    let has_any = |sums: &Sums| sums[RINGS.len() - 1][WINDOWS.len() - 1] > 0;
    let flags = flag(SUPPLY, has_any(supply)) | flag(DEMAND, has_any(demand));
    if flags == 0 {
        return;
    }
    let is_near_pentagon = *disk_sizes != USUAL_DISK_SIZES;
    out.push(flags | flag(DISK_SIZES, is_near_pentagon) | flag(SPEED, speed.is_some()));
    for windows in [supply, demand].into_iter().filter(|sums| has_any(sums)).flatten() {
        // Each window is stored as its difference from the window before, which keeps the numbers small.
        let mut differences = *windows;
        (1..WINDOWS.len()).for_each(|window| differences[window] = windows[window].wrapping_sub(windows[window - 1]));
        put_varints(&differences, out);
    }
    if is_near_pentagon {
        put_varints(disk_sizes, out);
    }
    if let Some(Speed { tenths_kmh, samples }) = speed {
        put_varints(&[tenths_kmh, samples], out);
    }
}

#[inline]
fn put_varints<const N: usize>(numbers: &[u32; N], out: &mut Vec<u8>) {
    if numbers.iter().fold(0, |bits, number| bits | number) < 0x80 {
        return out.extend_from_slice(&numbers.map(|number| number as u8));
    }
    for mut number in *numbers {
        while number >= 0x80 {
            out.push(number as u8 | 0x80);
            number >>= 7;
        }
        out.push(number as u8);
    }
}

fn take_varint(bytes: &mut &[u8]) -> Option<u32> {
    let mut number = 0;
    for shift in (0..u32::BITS).step_by(7) {
        let byte = *bytes.split_off_first()?;
        number |= u32::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(number);
        }
    }
    None
}
