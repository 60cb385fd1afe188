//! Circles and polygons. A polygon's edges are straight in degrees, as in GeoJSON, and go the short way round.

use geo::Validation;
use taxiflow_fleet::Point;

use crate::error::BadZone;

const KM_PER_DEGREE: f64 = 111.194_926_644_558_73;

/// Longitude and latitude.
pub(crate) type Position = [f64; 2];

#[derive(Debug, Clone)]
pub(crate) enum Shape {
    Circle { centre: Point, radius_km: f64 },
    Polygons(Box<[Polygon]>),
}

/// A polygon with any holes. If it crosses the antimeridian, its longitudes continue beyond 180.
#[derive(Debug, Clone)]
pub(crate) struct Polygon {
    bounds: Bounds,
    /// The outline, then the holes.
    rings: Box<[Box<[Position]>]>,
}

/// `west` is from -180 up to 180, and `east` is at most 360 beyond it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Bounds {
    pub west: f64,
    pub south: f64,
    pub east: f64,
    pub north: f64,
}

impl Shape {
    #[inline]
    pub fn contains(&self, point: &Point) -> bool {
        match self {
            Self::Circle { centre, radius_km } => centre.distance_km(point) <= *radius_km,
            Self::Polygons(polygons) => polygons.iter().any(|polygon| polygon.contains(point)),
        }
    }

    /// Returns whether a point is within the margin of the edge, on either side of it.
    pub fn is_near(&self, point: &Point, margin_km: f64) -> bool {
        match self {
            Self::Circle { centre, radius_km } => (centre.distance_km(point) - radius_km).abs() <= margin_km,
            Self::Polygons(polygons) => polygons.iter().any(|polygon| polygon.is_near(point, margin_km)),
        }
    }

    /// Returns where the straight line between two points crosses the edge, as rising fractions of the line's length.
    pub fn crossings(&self, from: &Point, to: &Point) -> Vec<f64> {
        let mut fractions: Vec<f64> = match self {
            Self::Circle { centre, radius_km } => {
                circle_crossings(centre, *radius_km, from, to).into_iter().flatten().collect()
            }
            Self::Polygons(polygons) => polygons.iter().flat_map(|polygon| polygon.crossings(from, to)).collect(),
        };
        fractions.retain(|fraction| (0.0..=1.0).contains(fraction));
        fractions.sort_by(f64::total_cmp);
        fractions
    }

    /// Returns boxes that together cover the shape.
    pub fn bounds(&self) -> Vec<Bounds> {
        let Self::Circle { centre, radius_km } = self else {
            return self.polygons().iter().map(|polygon| polygon.bounds).collect();
        };
        let reach = radius_km / KM_PER_DEGREE;
        let south = (centre.latitude() - reach).max(-90.0);
        let north = (centre.latitude() + reach).min(90.0);
        let half_width = (reach / south.abs().max(north.abs()).to_radians().cos()).min(180.0);
        let west = wrapped(centre.longitude() - half_width);
        vec![Bounds { west, south, east: west + 2.0 * half_width, north }]
    }

    pub fn polygons(&self) -> &[Polygon] {
        match self {
            Self::Circle { .. } => &[],
            Self::Polygons(polygons) => polygons,
        }
    }
}

impl Polygon {
    pub fn new(mut rings: Vec<Vec<Position>>) -> Result<Self, BadZone> {
        rings.iter_mut().try_for_each(|ring| unwrap(ring))?;
        let outline = rings.first().ok_or_else(|| BadZone::new("a polygon needs at least one ring"))?;
        let [west, east] = span(outline, 0);
        let [south, north] = span(outline, 1);
        if east - west > 360.0 {
            return Err(BadZone::new("a polygon must not be more than 360° wide"));
        }
        let bounds = Bounds { west: wrapped(west), south, east: east + wrapped(west) - west, north };
        for ring in &mut rings {
            let [west, east] = span(ring, 0);
            let turns = ((bounds.middle() - (west + east) / 2.0) / 360.0).round();
            ring.iter_mut().for_each(|position| position[0] += 360.0 * turns);
        }
        Ok(Self { bounds, rings: rings.into_iter().map(Vec::into_boxed_slice).collect() })
    }

    /// Refuses rings that cross themselves or each other, and holes outside the outline. It takes time that grows
    /// with the square of the positions, so it is done once, where a zone comes in.
    pub fn validate(&self) -> Result<(), BadZone> {
        let mut rings = self.rings.iter().map(|ring| geo::LineString::from(ring.to_vec()));
        let polygon = geo::Polygon::new(rings.next().unwrap_or_else(geo::LineString::empty), rings.collect());
        polygon.check_validation().map_err(|problem| BadZone::new(format!("the polygon is not valid: {problem}")))?;
        if geo::Area::unsigned_area(&polygon) == 0.0 {
            return Err(BadZone::new("the polygon has no area"));
        }
        Ok(())
    }

    /// Returns the point with its longitude shifted by a full turn if that brings it nearer to the polygon.
    #[inline]
    fn aligned(&self, point: &Point) -> Position {
        let beyond = point.longitude() - self.bounds.middle();
        let turn = if beyond < -180.0 {
            360.0
        } else if beyond > 180.0 {
            -360.0
        } else {
            0.0
        };
        [point.longitude() + turn, point.latitude()]
    }

    /// A point is inside if a ray from it to the east crosses an odd number of edges.
    #[inline]
    fn contains(&self, point: &Point) -> bool {
        let [x, y] = self.aligned(point);
        let crosses =
            |[[ax, ay], [bx, by]]: [Position; 2]| (ay > y) != (by > y) && x < ax + (y - ay) / (by - ay) * (bx - ax);
        (self.bounds.south..=self.bounds.north).contains(&y)
            && self.edges().filter(|&edge| crosses(edge)).count() % 2 == 1
    }

    /// The distance is measured on a flat map around the point, which is exact enough over a margin.
    fn is_near(&self, point: &Point, margin_km: f64) -> bool {
        let [x, y] = self.aligned(point);
        let margin = margin_km / KM_PER_DEGREE;
        let is_close = |edge: [Position; 2]| {
            let [[ax, ay], [bx, by]] = edge.map(|[ex, ey]| [(ex - x) * point.cos_latitude(), ey - y]);
            let dx = bx - ax;
            let dy = by - ay;
            let along = (-(ax * dx + ay * dy) / (dx * dx + dy * dy).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
            (ax + along * dx).powi(2) + (ay + along * dy).powi(2) <= margin * margin
        };
        (self.bounds.south - margin..=self.bounds.north + margin).contains(&y) && self.edges().any(is_close)
    }

    /// Returns where the endless line through two points crosses an edge, with 0 for `from` and 1 for `to`.
    fn crossings(&self, from: &Point, to: &Point) -> impl Iterator<Item = f64> {
        let [x, y] = self.aligned(from);
        let dx = wrapped(to.longitude() - from.longitude());
        let dy = to.latitude() - from.latitude();
        self.edges().filter_map(move |[[ax, ay], [bx, by]]| {
            let determinant = dx * (by - ay) - dy * (bx - ax);
            let along_edge = ((ax - x) * dy - (ay - y) * dx) / determinant;
            (0.0..1.0).contains(&along_edge).then(|| ((ax - x) * (by - ay) - (ay - y) * (bx - ax)) / determinant)
        })
    }

    fn edges(&self) -> impl Iterator<Item = [Position; 2]> {
        self.rings.iter().flat_map(|ring| ring.array_windows().copied())
    }
}

impl Bounds {
    fn middle(&self) -> f64 {
        (self.west + self.east) / 2.0
    }
}

/// Returns where the endless line through two points crosses a circle, with 0 for `from` and 1 for `to`.
///
/// In a triangle, the distance from one corner to a point on the opposite side follows from the three sides alone.
fn circle_crossings(centre: &Point, radius_km: f64, from: &Point, to: &Point) -> Option<[f64; 2]> {
    let length_squared = from.distance_km(to).powi(2);
    let from_squared = centre.distance_km(from).powi(2);
    let nearest = (from_squared + length_squared - centre.distance_km(to).powi(2)) / (2.0 * length_squared);
    let half_chord = (nearest * nearest - (from_squared - radius_km * radius_km) / length_squared).sqrt();
    half_chord.is_finite().then_some([nearest - half_chord, nearest + half_chord])
}

/// Returns the point at this fraction of the straight line between two points.
pub(crate) fn point_between(from: &Point, to: &Point, fraction: f64) -> Point {
    let latitude = from.latitude() + (to.latitude() - from.latitude()) * fraction;
    Point::new(latitude, wrapped(from.longitude() + wrapped(to.longitude() - from.longitude()) * fraction))
}

/// Checks a ring, and shifts its longitudes so that they do not jump at the antimeridian.
fn unwrap(ring: &mut [Position]) -> Result<(), BadZone> {
    if ring.len() < 4 {
        return Err(BadZone::new("a ring needs at least four positions, of which the last repeats the first"));
    }
    if ring.first() != ring.last() {
        return Err(BadZone::new("a ring is not closed: its last position must repeat its first"));
    }
    let mut previous = ring[0][0];
    let mut shift = 0.0;
    for position in ring {
        let step = position[0] - std::mem::replace(&mut previous, position[0]);
        // An edge from -180 to 180 is meant to go all the way round.
        if step.abs() != 360.0 && step.abs() > 180.0 {
            shift -= 360.0 * (step / 360.0).round();
        }
        position[0] += shift;
    }
    if shift == 0.0 { Ok(()) } else { Err(BadZone::new("a ring must not go round a pole")) }
}

fn span(ring: &[Position], axis: usize) -> [f64; 2] {
    ring.iter().fold([f64::MAX, f64::MIN], |[low, high], position| [low.min(position[axis]), high.max(position[axis])])
}

fn wrapped(longitude: f64) -> f64 {
    longitude - 360.0 * ((longitude + 180.0) / 360.0).floor()
}
