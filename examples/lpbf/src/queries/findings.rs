//! The results of the queries.

use serde::{Deserialize, Serialize};

/// The position of a pixel. Points sort column by column.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Point {
    pub column: u16,
    pub row: u16,
}

/// The mean of a cluster's members.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Centroid {
    /// The row.
    pub x: f64,
    /// The column.
    pub y: f64,
    pub count: usize,
}

/// The results of the three queries for one tile.
#[derive(Debug, Clone, PartialEq)]
pub struct Findings {
    pub saturated: u32,
    pub outliers: Vec<Point>,
    pub centroids: Vec<Centroid>,
}
