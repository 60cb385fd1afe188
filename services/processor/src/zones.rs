//! A shard's copy of the zones. The Features are in the side table of its state, and the index is built from them.

use taxiflow_proto::{FORMAT, Occupancy, Version, ZoneChanges};
use taxiflow_stream::shard::{Outputs, State};
use taxiflow_zones::{MAX_ZONES, Zone, key_of};

use crate::{stage::Processor, taxi::TripState};

fn read(id: &str, feature: &[u8]) -> anyhow::Result<Zone> {
    Ok(Zone::read(id, &serde_json::from_slice(feature)?)?)
}

impl Processor {
    pub(crate) fn restore_zones(&mut self, state: &State<Self>) {
        for (id, feature) in state.side.iter() {
            match read(id, feature) {
                Ok(zone) => self.zones.insert(zone),
                Err(error) => tracing::error!(zone = ?id, %error, "a saved zone cannot be used"),
            }
        }
        for (_, taxi) in state.keyed.iter() {
            match &taxi.trip {
                TripState::Classic(classic) => classic.visits.occupy(&mut self.zones),
                TripState::Clean(clean) => {
                    clean.track.counted_zones().iter().for_each(|&key| self.zones.occupy(key, 1))
                }
            }
        }
    }

    /// A new leader may send a change again. The shard skips it, because it is already past that change's offset.
    pub(crate) fn change_zones(&mut self, changes: &ZoneChanges, state: &mut State<Self>) {
        let next_offset = if changes.rewound { 0 } else { state.own.next_zone_offset };
        let mut has_removed = false;
        for change in changes.changes.iter().filter(|change| change.offset >= next_offset) {
            let id = change.id.as_str();
            let feature = change.feature.as_bytes();
            state.own.next_zone_offset = change.offset.saturating_add(1);
            if feature.is_empty() {
                has_removed |= state.side.remove(id).is_some();
                self.zones.remove(key_of(id));
                continue;
            }
            match read(id, feature) {
                Ok(zone) if state.side.len() < MAX_ZONES || state.side.get(id).is_some() => {
                    *state.side.entry(id) = feature.to_vec();
                    self.zones.insert(zone);
                }
                Ok(_) => self.metrics.refused_zone(id, &format!("there are {MAX_ZONES} zones already")),
                Err(error) => self.metrics.refused_zone(id, &error.to_string()),
            }
        }
        if has_removed {
            self.leave_removed_zones(state);
        }
    }

    fn leave_removed_zones(&mut self, state: &mut State<Self>) {
        let visitors = state.keyed.iter().filter(|(_, taxi)| match &taxi.trip {
            TripState::Classic(classic) => classic.visits.has_removed(&self.zones),
            TripState::Clean(clean) => clean.track.counted_zones().iter().any(|&key| self.zones.get(key).is_none()),
        });
        for id in visitors.map(|(id, _)| id.to_owned()).collect::<Vec<_>>() {
            match &mut state.keyed.entry(&id).trip {
                TripState::Classic(classic) => classic.visits.forget_removed(&mut self.zones),
                TripState::Clean(clean) => clean.track.update_occupancy(&mut self.zones),
            }
        }
    }

    pub(crate) fn publish_occupancy(&self, version: Option<Version>, next_zone_offset: u64, out: &mut Outputs) {
        let (zone_keys, taxis) = self.zones.occupancy().unzip();
        self.emitter.occupancy(
            &Occupancy { format: FORMAT, shard: self.shard, version, zone_keys, taxis, next_zone_offset },
            out,
        );
    }
}
