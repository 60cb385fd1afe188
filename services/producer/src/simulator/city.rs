//! The simulated city: Beijing's four inner ring roads, a grid of avenues and streets, and expressways out of town.
//!
//! Places are in kilometres east and north of the centre.

use std::{cmp::Reverse, collections::BinaryHeap};

use rand::{Rng, rngs::SmallRng};

pub type Place = [f64; 2];
pub type Node = u16;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Street,
    Avenue,
    Ring,
    Expressway,
}

impl Kind {
    /// In free traffic.
    pub fn speed_kmh(self) -> f64 {
        match self {
            Self::Street => 27.0,
            Self::Avenue => 35.0,
            Self::Ring | Self::Expressway => 43.0,
        }
    }

    /// How long a kilometre feels to a driver, who will go out of the way for a road without lights.
    fn cost(self) -> f64 {
        match self {
            Self::Street => 3.2,
            Self::Avenue => 2.2,
            Self::Ring | Self::Expressway => 1.0,
        }
    }
}

/// One direction of the road between two neighbouring nodes.
#[derive(Debug, Clone, Copy)]
pub struct Road {
    pub from: Node,
    pub to: Node,
    pub kind: Kind,
    pub km: f64,
}

/// The lines of the grid, west to east and south to north.
#[rustfmt::skip]
const EAST_KM: [f64; 31] = [
    -15.6, -14.1, -12.5, -10.9, -9.9, -8.9, -7.9, -6.9, -5.9, -4.9, -4.0, -3.3, -2.6, -2.0, -1.2, -0.6,
    0.6, 1.2, 1.8, 2.7, 3.5, 4.2, 5.0, 5.8, 6.6, 7.4, 8.3, 9.2, 10.2, 11.2, 12.2,
];
#[rustfmt::skip]
const NORTH_KM: [f64; 29] = [
    -15.2, -13.4, -11.5, -9.5, -8.6, -7.6, -6.7, -6.0, -5.3, -4.3, -3.3, -2.6, -1.9, -1.1, 0.0,
    0.8, 1.8, 2.6, 3.5, 4.2, 4.9, 5.6, 6.3, 7.0, 7.8, 8.7, 9.7, 10.7, 11.7,
];
/// The Second to the Fifth Ring Road: the west, east, south and north side of each.
const RINGS: [[f64; 4]; 4] =
    [[-4.0, 2.7, -5.3, 3.5], [-7.9, 5.0, -6.7, 5.6], [-10.9, 7.4, -9.5, 7.8], [-15.6, 12.2, -15.2, 11.7]];
const AVENUES_EAST_KM: [f64; 6] = [-7.9, -5.9, -2.0, 0.6, 1.8, 5.0];
/// Chang'an Avenue is at -1.1.
const AVENUES_NORTH_KM: [f64; 6] = [-5.3, -3.3, -1.1, 0.8, 1.8, 3.5];

/// Each joins the crossings nearest to its first points, and goes on to the places beyond the grid.
const EXPRESSWAYS: [(&[Place], &[Place]); 6] = [
    // To Capital Airport.
    (&[[2.7, 3.5], [5.0, 4.9], [6.6, 7.0], [9.2, 9.7]], &[[12.6, 12.4], [15.2, 14.6], [16.2, 16.6]]),
    (&[[-2.0, 3.5], [-2.0, 5.6], [-2.6, 7.8], [-4.0, 11.7]], &[[-6.2, 15.0], [-8.6, 18.6]]),
    (&[[5.0, -1.1], [7.4, -1.1], [12.2, -1.1]], &[[16.0, -1.0], [20.5, -1.3]]),
    (&[[5.0, -6.7], [7.4, -8.6], [11.2, -11.5]], &[[13.2, -13.6], [15.6, -16.4]]),
    (&[[-4.0, -5.3], [-4.9, -6.7], [-4.9, -9.5], [-4.9, -15.2]], &[[-5.4, -19.5]]),
    (&[[-7.9, -3.3], [-10.9, -4.3], [-15.6, -6.0]], &[[-18.4, -8.6]]),
];

/// Where rides begin and end: a place, the spread around it, and its share of the rides.
const DISTRICTS: [(Place, f64, f64); 9] = [
    ([-0.3, 0.5], 8.5, 0.60),
    ([-1.5, -1.0], 15.0, 0.12),
    // The business district, Zhongguancun, Wangjing, Sanlitun, Financial Street, and the West and South stations.
    ([5.2, -0.8], 1.5, 0.06),
    ([-7.2, 7.2], 1.8, 0.05),
    ([6.4, 8.8], 1.5, 0.03),
    ([4.3, 2.0], 1.0, 0.04),
    ([-3.5, -0.2], 1.0, 0.04),
    ([-6.9, -2.5], 0.7, 0.03),
    ([-2.0, -5.8], 0.7, 0.03),
];
/// This share of the rides begins or ends by a ring road instead, anywhere along it.
const BY_A_RING: f64 = 0.4;
const DESTINATIONS_IN_TOWN: usize = 300;

pub struct City {
    pub has_jams: bool,
    places: Vec<Place>,
    /// The roads that leave each node.
    roads: Vec<Vec<Road>>,
    /// For each destination and node, the next node on the best way. At the destination, that is the node itself.
    routes: Vec<Vec<Node>>,
}

impl City {
    pub fn new(random: &mut SmallRng, has_jams: bool) -> Self {
        let grid = NORTH_KM.into_iter().flat_map(|north| EAST_KM.map(|east| [east, north]));
        let places: Vec<_> = grid.map(round_outskirts).collect();
        let mut city = Self { has_jams, roads: vec![Vec::new(); places.len()], places, routes: Vec::new() };
        city.lay_grid(random);
        let mut destinations: Vec<_> =
            EXPRESSWAYS.iter().map(|(inside, outside)| city.lay_expressway(inside, outside)).collect();
        // The airport draws more rides than the other roads out of town.
        destinations.extend([destinations[0]; 3]);
        destinations.extend((0..DESTINATIONS_IN_TOWN).map(|_| city.busy_node(random)));
        city.routes = destinations.into_iter().map(|node| city.routes_to(node)).collect();
        city
    }

    fn lay_grid(&mut self, random: &mut SmallRng) {
        for (row, north) in NORTH_KM.into_iter().enumerate() {
            for (column, east) in EAST_KM.into_iter().enumerate() {
                let eastward = EAST_KM.get(column + 1).map(|next| (crossing(column + 1, row), [*next, north]));
                let northward = NORTH_KM.get(row + 1).map(|next| (crossing(column, row + 1), [east, *next]));
                for (neighbour, there) in eastward.into_iter().chain(northward) {
                    let kind = kind_between([east, north], there);
                    // No road crosses the palace, and real grids have gaps.
                    let is_palace = north == 0.0 && east == -0.6 && there[1] == 0.0;
                    let is_gap = kind == Kind::Street && there[1] != north && random.random_bool(0.15);
                    if !is_palace && !is_gap {
                        self.join(crossing(column, row), neighbour, kind);
                    }
                }
            }
        }
    }

    /// Returns its far end.
    fn lay_expressway(&mut self, inside: &[Place], outside: &[Place]) -> Node {
        let mut nodes: Vec<_> = inside.iter().map(|place| nearest_crossing(*place)).collect();
        for place in outside {
            nodes.push(self.places.len() as Node);
            self.places.push(*place);
            self.roads.push(Vec::new());
        }
        nodes.windows(2).for_each(|pair| self.join(pair[0], pair[1], Kind::Expressway));
        nodes[nodes.len() - 1]
    }

    fn join(&mut self, a: Node, b: Node, kind: Kind) {
        let ([ax, ay], [bx, by]) = (self.place(a), self.place(b));
        let km = (bx - ax).hypot(by - ay);
        for (from, to) in [(a, b), (b, a)] {
            let roads = &mut self.roads[usize::from(from)];
            roads.retain(|road| road.to != to);
            roads.push(Road { from, to, kind, km });
        }
    }

    /// Dijkstra's search, outward from the destination.
    fn routes_to(&self, destination: Node) -> Vec<Node> {
        let mut next: Vec<_> = (0..self.places.len() as Node).collect();
        let mut costs = vec![u32::MAX; self.places.len()];
        costs[usize::from(destination)] = 0;
        let mut open = BinaryHeap::from([Reverse((0, destination))]);
        while let Some(Reverse((cost, node))) = open.pop() {
            for road in self.roads_from(node) {
                let (via_node, to) = (cost + (road.km * road.kind.cost() * 1000.0) as u32, usize::from(road.to));
                if via_node < costs[to] {
                    (costs[to], next[to]) = (via_node, node);
                    open.push(Reverse((via_node, road.to)));
                }
            }
        }
        next
    }

    pub fn place(&self, node: Node) -> Place {
        self.places[usize::from(node)]
    }

    /// Never empty: only streets that run north have gaps.
    pub fn roads_from(&self, node: Node) -> &[Road] {
        &self.roads[usize::from(node)]
    }

    /// A crossing, more likely where the city is busy.
    pub fn busy_node(&self, random: &mut SmallRng) -> Node {
        if random.random_bool(BY_A_RING) {
            let [west, east, south, north] = RINGS[random.random_range(0..RINGS.len())];
            let (across, up) = (random.random_range(west..east), random.random_range(south..north));
            let sides = [[west, up], [east, up], [across, south], [across, north]];
            return nearest_crossing(sides[random.random_range(0..sides.len())]);
        }
        let mut share: f64 = random.random();
        let district = DISTRICTS.into_iter().find(|(_, _, part)| {
            share -= part;
            share < 0.0
        });
        let (middle, spread_km, _) = district.unwrap_or(DISTRICTS[0]);
        nearest_crossing(middle.map(|km| km + spread_km * (random.random::<f64>() - random.random::<f64>())))
    }

    pub fn pick_destination(&self, random: &mut SmallRng) -> u16 {
        random.random_range(0..self.routes.len() as u16)
    }

    /// The road to take from a node, or `None` on arrival.
    pub fn road_towards(&self, destination: u16, node: Node) -> Option<Road> {
        let next = self.routes[usize::from(destination)][usize::from(node)];
        self.roads_from(node).iter().find(|road| road.to == next).copied()
    }
}

fn crossing(column: usize, row: usize) -> Node {
    (row * EAST_KM.len() + column) as Node
}

fn nearest_crossing([east, north]: Place) -> Node {
    let nearest = |lines: &[f64], km: f64| lines.windows(2).take_while(|pair| pair[0].midpoint(pair[1]) < km).count();
    crossing(nearest(&EAST_KM, east), nearest(&NORTH_KM, north))
}

/// The kind of road between two neighbouring crossings, of which the first is the western or southern one.
fn kind_between(a: Place, b: Place) -> Kind {
    let runs_north = a[0] == b[0];
    let is_on = |[west, east, south, north]: [f64; 4]| {
        let is_within = west <= a[0] && b[0] <= east && south <= a[1] && b[1] <= north;
        is_within && if runs_north { [west, east].contains(&a[0]) } else { [south, north].contains(&a[1]) }
    };
    let is_avenue = if runs_north { AVENUES_EAST_KM.contains(&a[0]) } else { AVENUES_NORTH_KM.contains(&a[1]) };
    if RINGS.into_iter().any(is_on) {
        Kind::Ring
    } else if is_avenue {
        Kind::Avenue
    } else {
        Kind::Street
    }
}

/// Pulls the corners of the grid in, more so further out: the old town is square, and the Fifth Ring nearly round.
fn round_outskirts([east, north]: Place) -> Place {
    let [west_edge, east_edge, south_edge, north_edge] = RINGS[RINGS.len() - 1];
    let across = east / if east < 0.0 { west_edge } else { east_edge };
    let up = north / if north < 0.0 { south_edge } else { north_edge };
    let pull = 1.0 - 0.2 * (across * up).powi(2);
    [east * pull, north * pull]
}
