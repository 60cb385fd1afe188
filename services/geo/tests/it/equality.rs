//! However a run's events arrive, every record is the same.

use rand::{Rng, SeedableRng, rngs::SmallRng};
use taxiflow_service::settings::WireFormat;

use super::*;

const RUN: u64 = 7;
const MINUTES: i64 = 40;
const LANES: u32 = 2 * PARTITIONS;

/// For each lane, its events in the order of time. Traffic crawls within a kilometre of Rome's centre.
fn traffic(ids: &[String]) -> Vec<Vec<Event<'_>>> {
    let (mut random, mut lanes) = (SmallRng::seed_from_u64(1), vec![Vec::new(); LANES as usize]);
    for time_ms in (at(0)..at(MINUTES)).step_by(200) {
        let (who, city) = (random.random_range(0..ids.len()), if random.random_bool(0.9) { ROME } else { OSLO });
        let (north, east) = (random.random_range(-0.035..0.035), random.random_range(-0.047..0.047));
        let is_jam = f64::hypot(north / 0.035, east / 0.047) < 0.35;
        let mut seen = event(&ids[who], time_ms, (city.0 + north, city.1 + east));
        let is_rider = random.random_bool(0.1);
        match is_rider {
            true => seen.product = ["", "van", "pool"][random.random_range(0..3)],
            false => seen.speed_kmh = random.random_range(0.9..1.1) * if is_jam { 6.0 } else { 40.0 },
        }
        // One lane of each kind stays idle.
        lanes[who % 2 + if is_rider { PARTITIONS as usize } else { 0 }].push(seen);
    }
    lanes
}

#[derive(Clone, Copy)]
struct Way {
    block: usize,
    minutes_per_mark: i64,
    /// Each lane is sent to its end before the next begins.
    lane_by_lane: bool,
    redelivers: bool,
    /// What happens to the copies on the way.
    disturb: fn(&mut Rig),
    format: WireFormat,
    every_minute: bool,
}

const PLAIN: Way = Way {
    block: 1000,
    minutes_per_mark: 1,
    lane_by_lane: false,
    redelivers: false,
    disturb: |_| {},
    format: WireFormat::Protobuf,
    every_minute: true,
};

fn views(way: Way) -> BTreeMap<(String, i64), CityView> {
    let mut rig =
        Rig::new(|settings| (settings.kafka.format, settings.geo.every_minute) = (way.format, way.every_minute));
    let ids: Vec<_> = (0..300).map(|id| id.to_string()).collect();
    let lanes = traffic(&ids);
    let mut steps: Vec<_> = (0..MINUTES)
        .step_by(way.minutes_per_mark as usize)
        .flat_map(|from| (0..LANES).map(move |lane| (from, lane)))
        .collect();
    if way.lane_by_lane {
        steps.sort_by_key(|&(from, lane)| (lane, from));
    }
    for (from, lane) in steps {
        let to = from + way.minutes_per_mark;
        let since = if way.redelivers { from - 3 } else { from };
        let events = lanes[lane as usize].iter().filter(|event| (at(since)..at(to)).contains(&event.time_ms));
        events.copied().collect::<Vec<_>>().chunks(way.block).for_each(|block| rig.send(lane, RUN, block));
        if way.redelivers {
            rig.mark_lane(lane, RUN, at(since), false);
        }
        rig.mark_lane(lane, RUN, at(to), to == MINUTES);
        rig.read();
        if lane == 1 && from % 13 == 12 && !way.lane_by_lane {
            rig.await_time("rome", at(from));
            (way.disturb)(&mut rig);
        }
    }
    ["rome", "oslo"].into_iter().for_each(|city| rig.await_time(city, at(MINUTES)));
    std::mem::take(&mut rig.views)
}

#[test]
fn speed_and_batch_size_change_nothing() {
    let plain = views(PLAIN);
    let last = plain[&("rome".to_owned(), at(MINUTES))].summary.as_ref().unwrap();
    assert_eq!((last.hotspots.len(), &last.products[..]), (1, &["pool".to_owned(), "van".to_owned()][..]));
    assert!(views(Way { block: 7, minutes_per_mark: MINUTES, ..PLAIN }) == plain);
    assert!(views(Way { lane_by_lane: true, format: WireFormat::Json, ..PLAIN }) == plain);
}

#[test]
fn redelivery_changes_nothing() {
    assert!(views(Way { redelivers: true, ..PLAIN }) == views(PLAIN));
}

#[test]
fn restarts_and_more_copies_change_nothing() {
    let restart = |rig: &mut Rig| {
        rig.stop_copy();
        rig.start_copy();
    };
    let plain = views(PLAIN);
    assert!(views(Way { disturb: restart, ..PLAIN }) == plain);
    assert!(views(Way { disturb: Rig::start_copy, ..PLAIN }) == plain);
}

#[test]
fn catching_up_leaves_out_only_features_that_are_outdated() {
    let (plain, quick) = (views(PLAIN), views(Way { minutes_per_mark: 20, every_minute: false, ..PLAIN }));
    let is_needed = |view: &CityView| {
        let hotspots = view.summary.iter().flat_map(|summary| &summary.hotspots);
        [at(20), at(40)].contains(&view.time_ms) || hotspots.into_iter().any(|found| found.time_ms == view.time_ms)
    };
    assert!(quick == plain.into_iter().filter(|(_, view)| is_needed(view)).collect());
}
