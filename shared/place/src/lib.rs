//! Where a fleet is, and its time zone, judged from its fixes. There is no I/O and no clock here.
//!
//! A [`Sample`] is a good fix. A [`Survey`] counts a fleet's first samples by [`Area`], and its result is a [`Place`].

mod area;
mod place;
mod sample;
mod survey;

pub use area::Area;
pub use place::{AREA_RADIUS_KM, Place};
pub use sample::Sample;
pub use survey::Survey;
