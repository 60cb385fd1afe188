//! The survey of the fleet's place, as the threads of one process share it.
//!
//! Each change is stored before any thread can see it. So a fix is never acknowledged or processed under a place that a
//! restart would not know.

use std::fmt;

use parking_lot::{Mutex, RwLock};
use taxiflow_place::{Place, Survey};

/// Stores a text so that it survives a crash.
pub type Remember = Box<dyn Fn(&str) -> anyhow::Result<()> + Send + Sync>;

pub(crate) struct SharedSurvey {
    /// This lock is held during a change, so that readers of `survey` never wait for the disk.
    remember: Mutex<Remember>,
    survey: RwLock<Survey>,
}

impl SharedSurvey {
    pub fn new(survey: Survey, remember: Remember) -> Self {
        Self { remember: Mutex::new(remember), survey: RwLock::new(survey) }
    }

    pub fn place(&self) -> Option<Place> {
        self.survey.read().place()
    }

    pub fn is_final(&self) -> bool {
        self.survey.read().is_final()
    }

    /// Changes the survey, and returns whether its place has moved. If the change cannot be stored, it is not made.
    pub fn change(&self, change: impl FnOnce(&mut Survey)) -> anyhow::Result<bool> {
        let remember = self.remember.lock();
        let before = self.survey.read().clone();
        let mut after = before.clone();
        change(&mut after);
        let has_moved = after.place() != before.place();
        if after != before {
            remember(&serde_json::to_string(&after)?)?;
            *self.survey.write() = after;
        }
        Ok(has_moved)
    }
}

impl fmt::Debug for SharedSurvey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.survey.read().fmt(f)
    }
}
