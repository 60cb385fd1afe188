//! Where the centre and the time zone come from: the user, the defaults or the fixes.

use std::sync::Arc;

use crate::shared_survey::SharedSurvey;

/// What is known about the centre and the time zone besides their values. None of it is a setting.
#[derive(Debug, Clone, Default)]
pub struct PlaceState {
    /// Whether the user named the centre, which its value does not show if it equals the default.
    pub centre_was_given: bool,
    pub time_zone_was_given: bool,
    pub(super) is_from_data: bool,
    /// The survey of a process that takes its place from the fixes as they arrive.
    pub(crate) survey: Option<Arc<SharedSurvey>>,
}

impl PlaceState {
    /// Returns whether the centre was taken from the fixes.
    pub fn is_from_data(&self) -> bool {
        self.is_from_data
    }
}
