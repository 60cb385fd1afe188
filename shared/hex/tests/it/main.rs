//! Tests of the features and of the hotspots.

#[cfg(test)]
mod features;
#[cfg(test)]
mod hotspots;
