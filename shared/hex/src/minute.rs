//! Counts the distinct taxis and riders in each cell of a city during one minute.

use std::{
    collections::BTreeMap,
    hash::{BuildHasher, Hash},
};

use foldhash::{HashMap, HashSet, fast::RandomState, quality::FixedState};
use indexmap::IndexMap;

/// A value for some of the cells, by their numbers.
pub(crate) type ByCell<T> = IndexMap<u32, T, RandomState>;

/// Counting the same event again changes nothing, and neither does the order of different taxis' or riders' events.
#[derive(Default)]
pub struct Minute {
    /// The hashes of the counted events: of a cell and a taxi, or of a cell, a rider and a product.
    seen: HashSet<u64>,
    pub(crate) taxis: ByCell<Taxis>,
    /// The riders by product. The empty name holds all riders together.
    pub(crate) riders: BTreeMap<String, ByCell<u32>>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Taxis {
    pub count: u32,
    pub speeds: Speeds,
}

/// The sum of the speeds of moving taxis, in tenths of a km/h.
#[derive(Clone, Copy, Default)]
pub(crate) struct Speeds {
    pub sum: u64,
    pub samples: u32,
}

impl Minute {
    /// Counts a taxi, and returns whether it is new in the cell. Its speed is a sample only if it is new and moving.
    pub fn add_taxi(&mut self, cell: u32, taxi: u64, speed_tenths_kmh: u32) -> bool {
        let is_new = self.is_new((cell, taxi));
        if is_new {
            let taxis = self.taxis.entry(cell).or_default();
            taxis.count += 1;
            taxis.speeds.sum += u64::from(speed_tenths_kmh);
            taxis.speeds.samples += u32::from(speed_tenths_kmh > 0);
        }
        is_new
    }

    /// Counts a rider, and returns whether the rider is new in the cell with this product. The product may be empty.
    pub fn add_rider(&mut self, cell: u32, rider: u64, product: &str) -> bool {
        if !self.is_new((cell, rider, product, true)) {
            return false;
        }
        let riders = match self.riders.get_mut(product) {
            Some(riders) => riders,
            None => self.riders.entry(product.to_owned()).or_default(),
        };
        *riders.entry(cell).or_default() += 1;
        self.add_rider(cell, rider, "");
        true
    }

    fn is_new(&mut self, what: impl Hash) -> bool {
        self.seen.insert(FixedState::default().hash_one(what))
    }

    /// Returns the products that riders asked for by name, in ascending order.
    pub fn products(&self) -> impl Iterator<Item = &str> {
        self.riders.keys().map(String::as_str).filter(|product| !product.is_empty())
    }
}

/// Adds up the speed samples of these minutes, for each cell that has any.
pub(crate) fn speeds_in<'a>(minutes: impl Iterator<Item = &'a Option<&'a Minute>>) -> HashMap<u32, Speeds> {
    let mut speeds = HashMap::<u32, Speeds>::default();
    for (&cell, taxis) in minutes.flatten().flat_map(|minute| &minute.taxis) {
        if taxis.speeds.samples > 0 {
            let total = speeds.entry(cell).or_default();
            total.sum += taxis.speeds.sum;
            total.samples += taxis.speeds.samples;
        }
    }
    speeds
}
