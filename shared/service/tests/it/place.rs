//! The place from the data, as a context shares and remembers it.

use std::sync::Arc;

use parking_lot::Mutex;
use taxiflow_place::Sample;
use taxiflow_proto::time::Tz;
use taxiflow_service::{Context, PlaceWatch};

/// What a data folder holds for a fleet in Berlin. Later releases must still read it.
const IN_BERLIN: &str =
    r#"{"place":{"latitude":52.52,"longitude":13.4,"time_zone":"Europe/Berlin"},"is_final":true,"samples":[]}"#;

type Stored = Arc<Mutex<Option<String>>>;

fn start(file: &str, stored: &Stored) -> Context {
    let remembered = stored.lock().clone();
    let stored = stored.clone();
    let remember = move |text: &str| {
        *stored.lock() = Some(text.to_owned());
        Ok(())
    };
    let ctx = Context::new(crate::load(file, &[]).unwrap());
    ctx.with_place_from_data(remembered.as_deref(), Box::new(remember)).unwrap()
}

fn berlin(time_ms: i64) -> [Sample; 1] {
    [Sample::new(time_ms, 52.52, 13.4)]
}

#[test]
fn a_survey_goes_on_after_each_restart() {
    let stored = Stored::default();
    for time_ms in 0..3 {
        let ctx = start("", &stored);
        assert!(ctx.is_surveying());
        assert_eq!(ctx.found_place().is_some(), time_ms > 0);
        ctx.survey_fixes(&berlin(time_ms)).unwrap();
    }
    assert_eq!(stored.lock().as_deref(), Some(IN_BERLIN));
    assert!(!start("", &stored).is_surveying());
}

#[test]
fn a_place_that_cannot_be_stored_is_not_used() {
    let ctx = Context::new(crate::load("", &[]).unwrap());
    let ctx = ctx.with_place_from_data(None, Box::new(|_| anyhow::bail!("the disk is full"))).unwrap();
    assert!(format!("{:#}", ctx.survey_fixes(&berlin(0)).unwrap_err()).contains("the disk is full"));
    assert_eq!(ctx.found_place(), None);
}

#[test]
fn settings_override_what_is_remembered() {
    let stored = Stored::new(Mutex::new(Some(IN_BERLIN.to_owned())));
    let in_force = |file: &str| {
        let settings = start(file, &stored).current_settings();
        (settings.rules.centre_lat, settings.timezone, settings.rules.rules().has_geofence())
    };
    assert_eq!(in_force(""), (52.52, Tz::Europe__Berlin, false));
    assert_eq!(in_force("timezone = 'UTC'"), (52.52, Tz::UTC, false));
    assert_eq!(in_force("rules = { centre_lat = 52.4, centre_lon = 13.1 }"), (52.4, Tz::Europe__Berlin, true));
    assert_eq!(in_force("rules.centre_lat = 39.9163"), (39.9163, Tz::Asia__Shanghai, true));
    assert_eq!(in_force("rules.profile = 'classic'"), (39.9163, Tz::Asia__Shanghai, true));
}

#[test]
fn a_watch_reports_each_change_once() {
    let ctx = start("", &Stored::default());
    let mut watch = PlaceWatch::new(&ctx);
    let mut change = || watch.changed().map(|settings| settings.timezone);
    assert_eq!(change(), None);
    ctx.survey_fixes(&berlin(0)).unwrap();
    assert_eq!([change(), change()], [Some(Tz::Europe__Berlin), None]);
    ctx.survey_fixes(&[1, 2, 3].map(|time_ms| Sample::new(time_ms, 39.9, 116.4))).unwrap();
    assert_eq!([change(), change()], [Some(Tz::Asia__Shanghai), None]);
}
