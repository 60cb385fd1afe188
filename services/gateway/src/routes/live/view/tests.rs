use std::{collections::BTreeMap, time::Instant};

use proptest::{prelude::*, test_runner::RngSeed};
use serde_json::Value;
use taxiflow_proto::{Erasure, Outcome, Readings, Version};
use taxiflow_store::BoundingBox;

use super::*;

fn apply(table: &RwLock<FleetTable>, row: &Row<'_>) {
    table.write().apply(row, &Readings::default());
}

/// Returns a row whose time is its version, at a whole degree of latitude.
fn row(taxi_id: &str, offset: u64, latitude: u8) -> Row<'_> {
    let version = Version { epoch: 1, offset, place: 0 };
    Row { taxi_id, time_ms: offset as i64, latitude: latitude.into(), version, ..Row::default() }
}

fn viewport() -> Filter {
    Filter { viewport: Some(BoundingBox { west: -1.0, south: 0.0, east: 1.0, north: 1.0 }), taxi_ids: None }
}

/// Applies the frames as the protocol tells a client to.
#[derive(Default)]
struct Client {
    view: View,
    filter: Filter,
    times: BTreeMap<String, i64>,
}

impl Client {
    fn step(&mut self, table: &RwLock<FleetTable>) -> Vec<ByteString> {
        let frames = self.view.next_frames(table, &self.filter, Tz::UTC);
        for message in frames.iter().map(|frame| serde_json::from_str::<Value>(frame).unwrap()) {
            if message["first"] == true {
                self.times.clear();
            }
            for taxi in message["taxis"].as_array().unwrap() {
                let time_ms = taxi["timestamp_ms"].as_i64().unwrap();
                let before = self.times.insert(taxi["taxi_id"].as_str().unwrap().to_owned(), time_ms);
                assert!(before <= Some(time_ms), "a taxi went backwards");
            }
            for id in message["removed"].as_array().into_iter().flatten() {
                let had_it = self.times.remove(id.as_str().unwrap()).is_some();
                assert!(had_it || self.filter.passes_all(), "removed a taxi that the client lacks");
            }
        }
        frames
    }

    fn catch_up(&mut self, table: &RwLock<FleetTable>) {
        while !self.step(table).is_empty() || self.view.is_scanning() {}
    }
}

#[derive(Debug, Clone)]
enum Event {
    Move { taxi: u8, latitude: u8 },
    Erase { taxi: u8 },
    CloseChangeSet { watched: bool },
    Step,
}

fn event() -> impl Strategy<Value = Event> {
    prop_oneof![
        4 => (0..4_u8, 0..3_u8).prop_map(|(taxi, latitude)| Event::Move { taxi, latitude }),
        1 => (0..4_u8).prop_map(|taxi| Event::Erase { taxi }),
        2 => prop::bool::weighted(0.9).prop_map(|watched| Event::CloseChangeSet { watched }),
        2 => Just(Event::Step),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 32, rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_client_at_any_pace_ends_with_the_table_and_never_goes_backwards(
        events in prop::collection::vec(event(), 0..60),
        filtered: bool,
    ) {
        let table = RwLock::new(FleetTable::default());
        let mut client = Client { filter: if filtered { viewport() } else { Filter::default() }, ..Client::default() };
        // Two taxis that move lie on each side of a full frame of others, so that a scan takes several steps.
        let ids = ["0", "1"].map(String::from).into_iter().chain((4..MAX_ITEMS + 4).map(|id| id.to_string()));
        ids.for_each(|id| apply(&table, &row(&id, 0, 0)));

        for (offset, event) in (1..).zip(events) {
            match event {
                Event::Move { taxi, latitude } => apply(&table, &row(&taxi.to_string(), offset, latitude)),
                Event::Erase { taxi } => {
                    let version = Some(row("", offset, 0).version);
                    let erasure = Erasure { taxi_id: taxi.to_string(), version, ..Erasure::default() };
                    table.write().erase(&erasure, Instant::now());
                }
                Event::CloseChangeSet { watched } => table.write().close_change_set(watched, Instant::now()),
                Event::Step => drop(client.step(&table)),
            }
        }
        table.write().close_change_set(true, Instant::now());
        client.catch_up(&table);

        let table = table.read();
        let rows = table.rows(0..table.len()).filter(|stored| passes(&client.filter, &stored.row));
        prop_assert_eq!(&client.times, &rows.map(|stored| (stored.row.taxi_id.to_owned(), stored.row.time_ms)).collect());
    }
}

#[test]
fn clients_that_want_everything_share_one_frame() {
    let table = RwLock::new(FleetTable::default());
    let mut clients = [Client::default(), Client::default()];
    clients.iter_mut().for_each(|client| client.catch_up(&table));
    apply(&table, &row("7", 1, 0));
    table.write().close_change_set(true, Instant::now());
    let [one, other] = clients.map(|mut client| client.step(&table));
    assert_eq!(one[0].as_ptr(), other[0].as_ptr());
}

#[test]
fn a_jump_or_an_older_version_changes_nothing() {
    let table = RwLock::new(FleetTable::default());
    let mut client = Client::default();
    apply(&table, &row("7", 5, 0));
    table.write().close_change_set(true, Instant::now());
    client.catch_up(&table);
    for stale in [row("7", 4, 1), row("7", 5, 1), Row { outcome: Outcome::Jump, ..row("7", 6, 1) }] {
        apply(&table, &stale);
    }
    table.write().close_change_set(true, Instant::now());
    assert!(client.step(&table).is_empty());
}

#[test]
fn a_forgotten_taxi_leaves_the_client_too() {
    let table = RwLock::new(FleetTable::default());
    let mut client = Client::default();
    apply(&table, &Row { ended: true, processed_at_ms: 10, ..row("old", 1, 0) });
    apply(&table, &Row { ended: true, processed_at_ms: 20, ..row("recent", 2, 0) });
    apply(&table, &row("driving", 3, 0));
    client.catch_up(&table);
    table.write().forget_ended(15);
    client.catch_up(&table);
    assert_eq!(client.times.keys().collect::<Vec<_>>(), ["driving", "recent"]);
}
