//! The three queries: saturated pixels, outliers over three layers, and clusters of those outliers.

mod clusters;
mod findings;
mod outliers;
mod window;

pub use self::{
    clusters::clusters,
    findings::{Centroid, Findings, Point},
    outliers::outliers,
    window::Window,
};
