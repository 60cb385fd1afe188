//! One minute of a city: who was in which cell.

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
    /// A cell and a taxi, or a cell, a rider and a product, as one hash.
    seen: HashSet<u64>,
    pub(crate) taxis: ByCell<Taxis>,
    /// By product. All riders together are under the empty name.
    pub(crate) riders: BTreeMap<String, ByCell<u32>>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Taxis {
    pub count: u32,
    pub speeds: Speeds,
}

/// Samples of moving taxis, in tenths of a km/h.
#[derive(Clone, Copy, Default)]
pub(crate) struct Speeds {
    pub sum: u64,
    pub samples: u32,
}

impl Minute {
    /// Whether the taxi is new in the cell. Only then does its speed count, if it is moving.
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

    /// Whether the rider is new in the cell with this product, which may be empty.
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

    /// The products that were asked for by name.
    pub fn products(&self) -> impl Iterator<Item = &str> {
        self.riders.keys().map(String::as_str).filter(|product| !product.is_empty())
    }
}

/// The samples of these minutes together, for each cell that has any.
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
