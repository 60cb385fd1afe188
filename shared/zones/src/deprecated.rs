//! Names from release 1, which keep working.

use taxiflow_fleet::{Point, Sighting};

use crate::{
    visits::{AcceptedFix, VisitRules, Visits, ZoneAlert},
    zone_set::ZoneSet,
};

#[deprecated(note = "renamed to `ZoneAlert`")]
pub type Finding<'a> = ZoneAlert<'a>;

impl Visits {
    #[deprecated(note = "use `add_fix`")]
    pub fn step(
        &mut self,
        (zones, rules): (&mut ZoneSet, &VisitRules),
        (previous, here): (Option<&Point>, &Sighting),
        speed_kmh: f64,
        raise: impl FnMut(ZoneAlert<'_>),
    ) {
        self.add_fix(zones, rules, &AcceptedFix { previous, here, speed_kmh }, raise);
    }
}
