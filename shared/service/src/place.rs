//! Lets the services of one process take their centre and time zone from the fixes.
//!
//! Whoever receives fixes calls [`Context::survey_fixes`] before it sends them on. Whoever uses the centre or the time
//! zone reads them through [`Context::time_zone`], [`Context::current_settings`] or a [`PlaceWatch`]. Without
//! [`Context::with_place_from_data`], as on Kafka, all of these give the settings as they were loaded.

use std::sync::Arc;

use anyhow::Context as _;
use taxiflow_fleet::Point;
use taxiflow_place::{Place, Sample, Survey};
use taxiflow_proto::time::Tz;

use crate::{
    Context, Settings,
    settings::Profile,
    shared_survey::{Remember, SharedSurvey},
};

impl Context {
    /// Returns a context whose services take the place from the fixes, if the settings allow that. `remembered` is the
    /// last text that `remember` stored before a restart.
    pub fn with_place_from_data(&self, remembered: Option<&str>, remember: Remember) -> anyhow::Result<Self> {
        let survey = remembered.map(serde_json::from_str::<Survey>).transpose();
        let survey = survey.context("the remembered place is damaged")?.unwrap_or_default();
        let place = survey.place();
        let mut settings = Settings::clone(&self.settings);
        if settings.allows_place_from_data() {
            settings.place.survey = Some(Arc::new(SharedSurvey::new(survey, remember)));
        } else if let Some(place) = place
            && settings.rules.profile == Profile::Clean
            && !settings.time_zone_is_set()
            && place.is_near(settings.rules.rules().centre)
        {
            // A user who sets a centre in the same city wants a geofence, and not days that end at another hour.
            settings.timezone = place.time_zone;
            tracing::info!(time_zone = %place.time_zone, "no time zone is set, so the one from the first fixes stays");
        }
        let ctx = Self { settings: Arc::new(settings), ..self.clone() };
        if ctx.found_place().is_some() {
            ctx.log_place();
        }
        Ok(ctx)
    }

    /// Returns the place that was taken from the fixes, with the time zone that is in force.
    pub fn found_place(&self) -> Option<Place> {
        Some(self.settings.keeping_time_zone(self.survey()?.place()?))
    }

    /// Returns whether further fixes can still change the place.
    pub fn is_surveying(&self) -> bool {
        self.survey().is_some_and(|survey| !survey.is_final())
    }

    /// Lets live fixes decide the place. After an error, they must not be sent on.
    pub fn survey_fixes(&self, samples: &[Sample]) -> anyhow::Result<()> {
        self.change_survey(|survey, centre| survey.add(samples, centre))
    }

    /// Works like [`Context::survey_fixes`] for the fixes of a replay or a simulation, after which the place is final.
    pub fn finish_survey(&self, samples: &[Sample]) -> anyhow::Result<()> {
        self.change_survey(|survey, centre| {
            survey.add(samples, centre);
            survey.finish();
        })
    }

    /// Returns the time zone that is in force now.
    pub fn time_zone(&self) -> Tz {
        self.found_place().map_or(self.settings.timezone, |place| place.time_zone)
    }

    /// Returns the settings with the place that is in force now. They may be a copy, so a loop uses a [`PlaceWatch`].
    pub fn current_settings(&self) -> Arc<Settings> {
        self.settings_at(self.found_place())
    }

    fn settings_at(&self, place: Option<Place>) -> Arc<Settings> {
        place.map_or_else(|| self.settings.clone(), |place| Arc::new(self.settings.at_found_place(place)))
    }

    fn survey(&self) -> Option<&SharedSurvey> {
        self.settings.place.survey.as_deref()
    }

    fn change_survey(&self, change: impl FnOnce(&mut Survey, Point)) -> anyhow::Result<()> {
        let Some(survey) = self.survey() else { return Ok(()) };
        let centre = self.settings.rules.rules().centre;
        if survey.change(|survey| change(survey, centre)).context("cannot remember the fleet's place")? {
            self.log_place();
        }
        Ok(())
    }

    fn log_place(&self) {
        match self.found_place() {
            Some(place) => tracing::info!(
                %place,
                settings = place.as_variables(),
                "no centre is set, so the place comes from the first fixes: every taxi is in range, and there is no \
                 geofence until you set a centre"
            ),
            None => tracing::info!("most of the first fixes are near the default centre, so it applies again"),
        }
    }
}

/// Tells a loop when the place has changed. It begins with the settings as they were loaded.
pub struct PlaceWatch {
    /// This is `None` once the place cannot change any more.
    ctx: Option<Context>,
    place: Option<Place>,
}

impl PlaceWatch {
    pub fn new(ctx: &Context) -> Self {
        Self { ctx: Some(ctx.clone()), place: None }
    }

    /// Returns the settings in force, if the place has changed since the last call.
    #[inline]
    pub fn changed(&mut self) -> Option<Arc<Settings>> {
        let ctx = self.ctx.as_ref()?;
        // This is read before the place, so that the last change cannot be missed.
        let is_final = !ctx.is_surveying();
        let place = ctx.found_place();
        let changed = (place != self.place).then(|| ctx.settings_at(place));
        self.place = place;
        if is_final {
            self.ctx = None;
        }
        changed
    }
}
