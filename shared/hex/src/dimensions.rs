//! The rings and windows for which features are computed, and the arrays that hold a value for each of them.

/// The radii of the disks over which counts are smoothed.
pub const RINGS: [u32; 9] = [0, 1, 2, 3, 4, 5, 10, 15, 20];
/// The numbers of minutes over which counts are averaged.
pub const WINDOWS: [u32; 6] = [1, 2, 4, 8, 16, 32];

pub(crate) const MAX_RING: u32 = RINGS[RINGS.len() - 1];

/// A count for each window.
pub(crate) type Windows = [u32; WINDOWS.len()];
/// For each ring and window, the sum of the counts in that disk and in those minutes.
pub type Sums = [Windows; RINGS.len()];
/// The number of cells in the disk of each ring.
pub type DiskSizes = [u32; RINGS.len()];

/// The sizes of disks that contain no pentagon.
pub(crate) const USUAL_DISK_SIZES: DiskSizes = [1, 7, 19, 37, 61, 91, 331, 721, 1261];
