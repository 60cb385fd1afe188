//! The published records are the same, however the events of a run arrive.

use rand::{Rng, SeedableRng, rngs::SmallRng};
use taxiflow_proto::{CityView, Event};
use taxiflow_service::settings::WireFormat;

use crate::harness::{Harness, INPUTS, OSLO, Position, RIDERS, ROME, Views, at, event};

const RUN: u64 = 7;
const MINUTES: i64 = 40;

/// Returns the events of each input, in the order of time. Traffic is slow near the centre of each city.
fn traffic(ids: &[String]) -> Vec<Vec<Event<'_>>> {
    let mut random = SmallRng::seed_from_u64(1);
    let mut inputs = vec![Vec::new(); INPUTS as usize];
    for time_ms in (at(0)..at(MINUTES)).step_by(200) {
        let sender = random.random_range(0..ids.len());
        let city = if random.random_bool(0.9) { ROME } else { OSLO };
        let north = random.random_range(-0.035..0.035);
        let east = random.random_range(-0.047..0.047);
        let is_jam = f64::hypot(north / 0.035, east / 0.047) < 0.35;
        let position = Position { latitude: city.latitude + north, longitude: city.longitude + east };
        let mut event = event(&ids[sender], time_ms, position);
        let is_rider = random.random_bool(0.1);
        match is_rider {
            true => event.product = ["", "van", "pool"][random.random_range(0..3)],
            false => event.speed_kmh = random.random_range(0.9..1.1) * if is_jam { 6.0 } else { 40.0 },
        }
        // One input of each kind stays idle.
        inputs[sender % 2 + if is_rider { RIDERS as usize } else { 0 }].push(event);
    }
    inputs
}

/// One way to send the traffic.
#[derive(Clone, Copy)]
struct Scenario {
    events_per_block: usize,
    minutes_per_mark: i64,
    /// Whether each input is sent to its end before the next input begins.
    input_by_input: bool,
    /// Whether the events and the mark of the three minutes before are sent again with each step.
    redelivers: bool,
    /// What is done to the running copies every 13 minutes.
    disturb: fn(&mut Harness),
    format: WireFormat,
    every_minute: bool,
}

const PLAIN: Scenario = Scenario {
    events_per_block: 1000,
    minutes_per_mark: 1,
    input_by_input: false,
    redelivers: false,
    disturb: |_| {},
    format: WireFormat::Protobuf,
    every_minute: true,
};

fn views(scenario: Scenario) -> Views {
    let mut harness = Harness::new(|settings| {
        settings.kafka.format = scenario.format;
        settings.geo.every_minute = scenario.every_minute;
    });
    let ids: Vec<_> = (0..300).map(|id| id.to_string()).collect();
    let inputs = traffic(&ids);
    let mut steps: Vec<_> = (0..MINUTES)
        .step_by(scenario.minutes_per_mark as usize)
        .flat_map(|from| (0..INPUTS).map(move |input| (from, input)))
        .collect();
    if scenario.input_by_input {
        steps.sort_by_key(|&(from, input)| (input, from));
    }
    for (from, input) in steps {
        let to = from + scenario.minutes_per_mark;
        let since = if scenario.redelivers { from - 3 } else { from };
        let is_in_step = |event: &Event<'_>| (at(since)..at(to)).contains(&event.time_ms);
        let events: Vec<_> = inputs[input as usize].iter().copied().filter(is_in_step).collect();
        for block in events.chunks(scenario.events_per_block) {
            harness.send(input, RUN, block);
        }
        if scenario.redelivers {
            harness.mark_input(input, RUN, at(since), false);
        }
        harness.mark_input(input, RUN, at(to), to == MINUTES);
        harness.read();
        if input == 1 && from % 13 == 12 && !scenario.input_by_input {
            harness.await_time("rome", at(from));
            (scenario.disturb)(&mut harness);
        }
    }
    harness.await_time("rome", at(MINUTES));
    harness.await_time("oslo", at(MINUTES));
    std::mem::take(&mut harness.views)
}

#[test]
fn speed_and_batch_size_change_nothing() {
    let plain = views(PLAIN);
    let last = plain[&("rome".to_owned(), at(MINUTES))].summary.as_ref().unwrap();
    assert_eq!(last.hotspots.len(), 1);
    assert_eq!(last.products, ["pool", "van"]);
    assert!(views(Scenario { events_per_block: 7, minutes_per_mark: MINUTES, ..PLAIN }) == plain);
    assert!(views(Scenario { input_by_input: true, format: WireFormat::Json, ..PLAIN }) == plain);
}

#[test]
fn redelivery_changes_nothing() {
    assert!(views(Scenario { redelivers: true, ..PLAIN }) == views(PLAIN));
}

#[test]
fn restarts_and_more_copies_change_nothing() {
    let restart = |harness: &mut Harness| {
        harness.stop_copy();
        harness.start_copy();
    };
    let plain = views(PLAIN);
    assert!(views(Scenario { disturb: restart, ..PLAIN }) == plain);
    assert!(views(Scenario { disturb: Harness::start_copy, ..PLAIN }) == plain);
}

#[test]
fn catching_up_leaves_out_only_features_that_are_outdated() {
    let plain = views(PLAIN);
    let catching_up = views(Scenario { minutes_per_mark: 20, every_minute: false, ..PLAIN });
    let is_needed = |view: &CityView| {
        let mut hotspots = view.summary.iter().flat_map(|summary| &summary.hotspots);
        [at(20), at(40)].contains(&view.time_ms) || hotspots.any(|hotspot| hotspot.time_ms == view.time_ms)
    };
    assert!(catching_up == plain.into_iter().filter(|(_, view)| is_needed(view)).collect());
}
