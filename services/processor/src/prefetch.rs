//! Asks the CPU for the state of the taxis that come soon in a block. A large fleet's state does not fit in its caches.

use taxiflow_clean::Track;
use taxiflow_service::settings::Profile;
use taxiflow_stream::shard::{Keyed, Slot};

use crate::taxi::Taxi;

/// Under the classic profile, a taxi's state is fetched this many fixes before it is needed.
const CLASSIC_LOOK_AHEAD: usize = 6;
/// Under the clean profile, a taxi's track is fetched this many fixes before it is needed.
const TRACK_LOOK_AHEAD: usize = 2;
/// The number of taxis whose pointers are followed together.
const GROUP: usize = 8;

/// `slots` has the taxi of each fix in the block, and `index` is that of the fix that comes now.
#[inline]
pub(crate) fn before_fix(profile: Profile, index: usize, slots: &[Option<Slot>], taxis: &Keyed<Taxi>) {
    let slot_in = |fixes: usize| slots.get(index + fixes).copied().flatten();
    match profile {
        Profile::Classic => slot_in(CLASSIC_LOOK_AHEAD).into_iter().for_each(|slot| taxis.prefetch(slot)),
        Profile::Clean => {
            if index.is_multiple_of(GROUP) {
                follow_pointers(&slots[index..], taxis);
            }
            if let Some(slot) = slot_in(TRACK_LOOK_AHEAD) {
                taxis.prefetch_boxed(slot, |taxi| taxi.trip.as_clean());
            }
        }
    }
}

/// A taxi points to its track, and the track to its log. Each is on a page of memory of its own, and the CPU waits while
/// it looks a page up. It can look up several at once, so each of the three steps is taken for a group of taxis.
fn follow_pointers(slots: &[Option<Slot>], taxis: &Keyed<Taxi>) {
    let group = |number: usize| slots.iter().skip(number * GROUP).take(GROUP).flatten().copied();
    let tracks = |number| group(number).filter_map(|slot| taxis.get_at(slot).trip.as_clean()).map(|clean| &clean.track);
    tracks(0).for_each(Track::prefetch_log);
    tracks(1).for_each(Track::prefetch_log_address);
    group(2).for_each(|slot| taxis.prefetch(slot));
}
