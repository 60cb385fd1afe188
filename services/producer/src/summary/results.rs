//! The results that `taxiflow report` prints.

use std::collections::BTreeMap;

use taxiflow_fleet::Counts;
use taxiflow_proto::{Day, Totals};

/// The results of one taxi.
#[derive(Debug, Clone, Default)]
pub struct TaxiSummary {
    /// The taxi's index in the input's list of ids.
    pub taxi: usize,
    pub counts: Counts,
    pub distance_km: f64,
    pub avg_speed_kmh: f64,
    /// The taxi's days. Only a daily report fills them in.
    pub days: Vec<Day>,
    /// Whether two devices sent under the taxi's id.
    pub has_shared_id: bool,
}

/// The results of all taxis of one stream.
#[derive(Default)]
pub struct StreamSummary {
    pub taxis: Vec<TaxiSummary>,
    pub totals: Totals,
    /// How many fixes the `clean` profile set aside, by the name of the reason.
    pub set_aside: BTreeMap<&'static str, u64>,
}
