//! The simulated city: Beijing's four inner ring roads, a grid of avenues and streets, and expressways out of town.

use std::{cmp::Reverse, collections::BinaryHeap};

use rand::{Rng, rngs::SmallRng};

/// Kilometres east and north of the centre.
pub type Position = [f64; 2];
/// The index of a crossing, or of a point on an expressway.
pub type Node = u16;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RoadKind {
    Street,
    Avenue,
    Ring,
    Expressway,
}

impl RoadKind {
    /// The speed in free traffic.
    pub fn speed_kmh(self) -> f64 {
        match self {
            Self::Street => 27.0,
            Self::Avenue => 35.0,
            Self::Ring | Self::Expressway => 43.0,
        }
    }

    /// The cost of a kilometre when a route is chosen. Drivers accept a detour for a road without lights.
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
    pub kind: RoadKind,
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

/// The grid lines on which the four sides of a ring road lie.
#[derive(Clone, Copy)]
struct Ring {
    west: f64,
    east: f64,
    south: f64,
    north: f64,
}

/// The Second to the Fifth Ring Road.
const RINGS: [Ring; 4] = [
    Ring { west: -4.0, east: 2.7, south: -5.3, north: 3.5 },
    Ring { west: -7.9, east: 5.0, south: -6.7, north: 5.6 },
    Ring { west: -10.9, east: 7.4, south: -9.5, north: 7.8 },
    Ring { west: -15.6, east: 12.2, south: -15.2, north: 11.7 },
];
const AVENUES_EAST_KM: [f64; 6] = [-7.9, -5.9, -2.0, 0.6, 1.8, 5.0];
/// Chang'an Avenue is at -1.1.
const AVENUES_NORTH_KM: [f64; 6] = [-5.3, -3.3, -1.1, 0.8, 1.8, 3.5];

struct Expressway {
    /// The expressway joins the crossings that are nearest to these positions.
    in_town: &'static [Position],
    /// It then goes on through these positions, which lie beyond the grid.
    out_of_town: &'static [Position],
}

const EXPRESSWAYS: [Expressway; 6] = [
    // The first expressway leads to Capital Airport.
    Expressway {
        in_town: &[[2.7, 3.5], [5.0, 4.9], [6.6, 7.0], [9.2, 9.7]],
        out_of_town: &[[12.6, 12.4], [15.2, 14.6], [16.2, 16.6]],
    },
    Expressway {
        in_town: &[[-2.0, 3.5], [-2.0, 5.6], [-2.6, 7.8], [-4.0, 11.7]],
        out_of_town: &[[-6.2, 15.0], [-8.6, 18.6]],
    },
    Expressway { in_town: &[[5.0, -1.1], [7.4, -1.1], [12.2, -1.1]], out_of_town: &[[16.0, -1.0], [20.5, -1.3]] },
    Expressway { in_town: &[[5.0, -6.7], [7.4, -8.6], [11.2, -11.5]], out_of_town: &[[13.2, -13.6], [15.6, -16.4]] },
    Expressway { in_town: &[[-4.0, -5.3], [-4.9, -6.7], [-4.9, -9.5], [-4.9, -15.2]], out_of_town: &[[-5.4, -19.5]] },
    Expressway { in_town: &[[-7.9, -3.3], [-10.9, -4.3], [-15.6, -6.0]], out_of_town: &[[-18.4, -8.6]] },
];

/// An area in which rides begin and end.
#[derive(Clone, Copy)]
struct District {
    centre: Position,
    spread_km: f64,
    share_of_rides: f64,
}

const DISTRICTS: [District; 9] = [
    // The first two districts are the inner city and the whole city.
    District { centre: [-0.3, 0.5], spread_km: 8.5, share_of_rides: 0.60 },
    District { centre: [-1.5, -1.0], spread_km: 15.0, share_of_rides: 0.12 },
    // The others are the business district, Zhongguancun, Wangjing, Sanlitun, Financial Street, and the West and South
    // stations.
    District { centre: [5.2, -0.8], spread_km: 1.5, share_of_rides: 0.06 },
    District { centre: [-7.2, 7.2], spread_km: 1.8, share_of_rides: 0.05 },
    District { centre: [6.4, 8.8], spread_km: 1.5, share_of_rides: 0.03 },
    District { centre: [4.3, 2.0], spread_km: 1.0, share_of_rides: 0.04 },
    District { centre: [-3.5, -0.2], spread_km: 1.0, share_of_rides: 0.04 },
    District { centre: [-6.9, -2.5], spread_km: 0.7, share_of_rides: 0.03 },
    District { centre: [-2.0, -5.8], spread_km: 0.7, share_of_rides: 0.03 },
];
/// This share of the rides begins or ends by a ring road instead, anywhere along it.
const RING_ROAD_SHARE: f64 = 0.4;
const DESTINATIONS_IN_TOWN: usize = 300;

pub struct City {
    pub has_jams: bool,
    positions: Vec<Position>,
    /// The roads that leave each node.
    roads: Vec<Vec<Road>>,
    /// For each destination and node, the next node on the best way. At the destination, that is the node itself.
    routes: Vec<Vec<Node>>,
}

impl City {
    pub fn new(random: &mut SmallRng, has_jams: bool) -> Self {
        let grid = NORTH_KM.into_iter().flat_map(|north| EAST_KM.map(|east| [east, north]));
        let positions: Vec<_> = grid.map(round_outskirts).collect();
        let mut city = Self { has_jams, roads: vec![Vec::new(); positions.len()], positions, routes: Vec::new() };
        city.add_grid(random);
        let mut destinations: Vec<_> = EXPRESSWAYS.iter().map(|expressway| city.add_expressway(expressway)).collect();
        // The airport draws more rides than the other roads out of town.
        destinations.extend([destinations[0]; 3]);
        destinations.extend((0..DESTINATIONS_IN_TOWN).map(|_| city.busy_node(random)));
        city.routes = destinations.into_iter().map(|node| city.routes_to(node)).collect();
        city
    }

    fn add_grid(&mut self, random: &mut SmallRng) {
        for (row, north) in NORTH_KM.into_iter().enumerate() {
            for (column, east) in EAST_KM.into_iter().enumerate() {
                let eastward = EAST_KM.get(column + 1).map(|next| (crossing(column + 1, row), [*next, north]));
                let northward = NORTH_KM.get(row + 1).map(|next| (crossing(column, row + 1), [east, *next]));
                for (neighbour, there) in eastward.into_iter().chain(northward) {
                    let kind = kind_between([east, north], there);
                    // No road crosses the palace, and real grids have gaps.
                    let is_palace = north == 0.0 && east == -0.6 && there[1] == 0.0;
                    let is_gap = kind == RoadKind::Street && there[1] != north && random.random_bool(0.15);
                    if !is_palace && !is_gap {
                        self.join(crossing(column, row), neighbour, kind);
                    }
                }
            }
        }
    }

    /// Adds the roads of an expressway, and returns the node at its far end.
    fn add_expressway(&mut self, expressway: &Expressway) -> Node {
        let mut nodes: Vec<_> = expressway.in_town.iter().map(|position| nearest_crossing(*position)).collect();
        for position in expressway.out_of_town {
            nodes.push(self.positions.len() as Node);
            self.positions.push(*position);
            self.roads.push(Vec::new());
        }
        nodes.windows(2).for_each(|pair| self.join(pair[0], pair[1], RoadKind::Expressway));
        nodes[nodes.len() - 1]
    }

    fn join(&mut self, a: Node, b: Node, kind: RoadKind) {
        let [ax, ay] = self.position(a);
        let [bx, by] = self.position(b);
        let km = (bx - ax).hypot(by - ay);
        for (from, to) in [(a, b), (b, a)] {
            let roads = &mut self.roads[usize::from(from)];
            roads.retain(|road| road.to != to);
            roads.push(Road { from, to, kind, km });
        }
    }

    /// Returns the next node on the best way from each node. It uses Dijkstra's search, outward from the destination.
    fn routes_to(&self, destination: Node) -> Vec<Node> {
        let mut next: Vec<_> = (0..self.positions.len() as Node).collect();
        let mut costs = vec![u32::MAX; self.positions.len()];
        costs[usize::from(destination)] = 0;
        let mut open = BinaryHeap::from([Reverse((0, destination))]);
        while let Some(Reverse((cost, node))) = open.pop() {
            for road in self.roads_from(node) {
                let via_node = cost + (road.km * road.kind.cost() * 1000.0) as u32;
                let to = usize::from(road.to);
                if via_node < costs[to] {
                    costs[to] = via_node;
                    next[to] = node;
                    open.push(Reverse((via_node, road.to)));
                }
            }
        }
        next
    }

    pub fn position(&self, node: Node) -> Position {
        self.positions[usize::from(node)]
    }

    /// Every node has at least one road, because only streets that run north have gaps.
    pub fn roads_from(&self, node: Node) -> &[Road] {
        &self.roads[usize::from(node)]
    }

    /// Picks a crossing at random. A crossing in a busy part of the city is more likely.
    pub fn busy_node(&self, random: &mut SmallRng) -> Node {
        if random.random_bool(RING_ROAD_SHARE) {
            let Ring { west, east, south, north } = RINGS[random.random_range(0..RINGS.len())];
            let across = random.random_range(west..east);
            let up = random.random_range(south..north);
            let sides = [[west, up], [east, up], [across, south], [across, north]];
            return nearest_crossing(sides[random.random_range(0..sides.len())]);
        }
        let mut share: f64 = random.random();
        let district = DISTRICTS.into_iter().find(|district| {
            share -= district.share_of_rides;
            share < 0.0
        });
        let District { centre, spread_km, .. } = district.unwrap_or(DISTRICTS[0]);
        nearest_crossing(centre.map(|km| km + spread_km * (random.random::<f64>() - random.random::<f64>())))
    }

    pub fn pick_destination(&self, random: &mut SmallRng) -> u16 {
        random.random_range(0..self.routes.len() as u16)
    }

    /// Returns the road to take from a node, or `None` if the node is the destination.
    pub fn road_towards(&self, destination: u16, node: Node) -> Option<Road> {
        let next = self.routes[usize::from(destination)][usize::from(node)];
        self.roads_from(node).iter().find(|road| road.to == next).copied()
    }
}

fn crossing(column: usize, row: usize) -> Node {
    (row * EAST_KM.len() + column) as Node
}

fn nearest_crossing([east, north]: Position) -> Node {
    let nearest = |lines: &[f64], km: f64| lines.windows(2).take_while(|pair| pair[0].midpoint(pair[1]) < km).count();
    crossing(nearest(&EAST_KM, east), nearest(&NORTH_KM, north))
}

/// Returns the kind of road between two neighbouring crossings. `a` must lie west or south of `b`.
fn kind_between(a: Position, b: Position) -> RoadKind {
    let runs_north = a[0] == b[0];
    let is_on = |Ring { west, east, south, north }| {
        let is_within = west <= a[0] && b[0] <= east && south <= a[1] && b[1] <= north;
        is_within && if runs_north { [west, east].contains(&a[0]) } else { [south, north].contains(&a[1]) }
    };
    let is_avenue = if runs_north { AVENUES_EAST_KM.contains(&a[0]) } else { AVENUES_NORTH_KM.contains(&a[1]) };
    if RINGS.into_iter().any(is_on) {
        RoadKind::Ring
    } else if is_avenue {
        RoadKind::Avenue
    } else {
        RoadKind::Street
    }
}

/// Pulls the outer corners of the grid in, because the old town is square but the Fifth Ring Road is nearly round.
fn round_outskirts([east, north]: Position) -> Position {
    let edge = RINGS[RINGS.len() - 1];
    let across = east / if east < 0.0 { edge.west } else { edge.east };
    let up = north / if north < 0.0 { edge.south } else { edge.north };
    let pull = 1.0 - 0.2 * (across * up).powi(2);
    [east * pull, north * pull]
}
