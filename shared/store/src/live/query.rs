//! Queries for taxis, and their results.

use std::cmp::Ordering;

use super::{Status, Taxi};

/// The length of a degree of latitude, rounded down.
pub(super) const KM_PER_DEGREE: f64 = 111.19;

/// A set of statuses. The default set has every status.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Statuses(u8);

impl Statuses {
    pub const ALL: Self = Self(Self::ON_A_TRIP.0 | 1 << Status::Ended as u8);
    pub const ON_A_TRIP: Self = Self(1 << Status::Moving as u8 | 1 << Status::Standing as u8);

    pub fn contains(self, status: Status) -> bool {
        self.0 & 1 << status as u8 != 0
    }
}

impl Default for Statuses {
    fn default() -> Self {
        Self::ALL
    }
}

impl FromIterator<Status> for Statuses {
    fn from_iter<I: IntoIterator<Item = Status>>(statuses: I) -> Self {
        Self(statuses.into_iter().fold(0, |bits, status| bits | 1 << status as u8))
    }
}

/// An area in degrees, including its edges. If `west` is greater than `east`, the area crosses the antimeridian.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct BoundingBox {
    pub west: f64,
    pub south: f64,
    pub east: f64,
    pub north: f64,
}

impl BoundingBox {
    pub fn contains(&self, latitude: f64, longitude: f64) -> bool {
        let past_west = longitude >= self.west;
        let before_east = longitude <= self.east;
        let between = if self.west <= self.east { past_west & before_east } else { past_west | before_east };
        between & (latitude >= self.south) & (latitude <= self.north)
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct TaxiQuery {
    pub within: Option<BoundingBox>,
    pub statuses: Statuses,
    /// Selects only the taxis that are in range, or only the taxis that are not.
    pub in_range: Option<bool>,
    /// The cursor of the previous page.
    pub after: Option<String>,
    pub limit: usize,
}

impl TaxiQuery {
    pub(super) fn matches(&self, taxi: &Taxi) -> bool {
        let row = taxi.row();
        self.statuses.contains(taxi.status())
            && self.in_range.is_none_or(|in_range| in_range == row.in_range)
            && self.within.is_none_or(|within| within.contains(row.latitude, row.longitude))
            && self.is_past_cursor(taxi.id())
    }

    pub(super) fn is_past_cursor(&self, id: &str) -> bool {
        self.after.as_deref().is_none_or(|after| id > after)
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Nearby {
    pub taxi: Taxi,
    pub distance_km: f64,
}

impl Nearby {
    pub(super) fn new(taxi: Taxi, latitude: f64, longitude: f64) -> Self {
        let row = taxi.row();
        let distance_km = taxiflow_fleet::distance_km((latitude, longitude), (row.latitude, row.longitude));
        Self { taxi, distance_km }
    }

    pub(super) fn order(&self, other: &Self) -> Ordering {
        self.distance_km.total_cmp(&other.distance_km).then_with(|| self.taxi.id().cmp(other.taxi.id()))
    }

    /// Keeps only the `k` nearest taxis, nearest first.
    pub(super) fn keep_nearest(found: &mut Vec<Self>, k: usize) {
        found.sort_by(Self::order);
        found.truncate(k);
    }
}
