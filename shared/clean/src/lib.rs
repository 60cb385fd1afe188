//! The `clean` rules profile: true numbers from the fixes that real devices send. It has no I/O and no clock.
//!
//! Give each taxi a [`Track`], and pass it that taxi's fixes as they arrive. Its results depend only on the set of
//! fixes, and not on their order or pace. `docs/rules.md` states the rules in words.
//!
//! ```
//! use taxiflow_clean::{CleanRules, Environment, Track};
//! use taxiflow_fleet::Fix;
//! use taxiflow_proto::Readings;
//! use taxiflow_zones::ZoneSet;
//!
//! let env = Environment { rules: &CleanRules::default(), zones: &ZoneSet::default() };
//! let at = |time_ms, latitude| Fix { time_ms, latitude, longitude: 116.4, sent_at_ms: time_ms, end: false };
//! let mut track = Track::default();
//! let mut outputs = Vec::new();
//! for fix in [at(0, 39.900), at(120_000, 39.910), at(60_000, 39.905)] {
//!     track.add(env, &fix, &Readings::default(), &mut outputs);
//! }
//! track.end(env, &mut outputs);
//! assert_eq!(track.totals().trip.distance_mm / 1_000_000, 1);
//! ```

mod encoding;
mod in_order;
mod outcome;
mod output;
mod rules;
mod sample;
mod totals;
mod track;

pub use outcome::Outcome;
pub use output::{EntryKey, Output, Reason, Series, SetAsideFix, TrackAlert};
pub use rules::{CleanRules, Environment};
pub use totals::{Sums, TrackTotals};
pub use track::{ClassicParts, Marker, Settled, Track};
