//! A checkpoint of every format restores, and a checkpoint of a later format is refused.
//!
//! Each folder `tests/fixtures/format-N` holds the state topic as the first release with that format wrote it. A file
//! is one record, and is named `<shard>-<offset>-<key>.bin`. Release 1 wrote `format-1`.
//!
//! After a change of the format, run these tests with `WRITE_FIXTURE` set to a new folder, and keep the old folders.
//! The fixtures hold the events of [`send_minute`], so that function must not change.

use std::{collections::BTreeMap, env, fs, path::Path};

use taxiflow_hex::{LatLng, Resolution, cell_at};
use taxiflow_proto::{CheckpointHead, Event, Message, decode};
use taxiflow_service::settings::Span;
use taxiflow_stream::{Outgoing, topics};

use crate::harness::{Harness, INPUTS, OSLO, PARTITIONS, Position, RIDERS, ROME, Views, at, event};

const RUN: u64 = 7;
/// The minute that is open in the checkpoint. The first minutes have left the longest window by then.
const OPEN_MINUTE: i64 = 37;
const END_MINUTE: i64 = 45;

/// The values of the state topic's records, by file name.
type Checkpoint = BTreeMap<String, Vec<u8>>;

/// Returns a harness whose copies write a checkpoint only when they stop.
fn harness() -> Harness {
    Harness::without_copies(|settings| settings.processor.checkpoint_interval = Span::secs(600))
}

/// Sends the events of one minute. Rome has a jam at its centre from minute 32 to minute 34.
fn send_minute(harness: &Harness, minute: i64) {
    let ids: Vec<String> = (0..40).map(|id| id.to_string()).collect();
    let centre = cell_at(ROME.latitude, ROME.longitude, Resolution::Eight).unwrap();
    let radius = if (32..35).contains(&minute) { 3 } else { 0 };
    let mut taxis = Vec::new();
    for (id, (cell, distance)) in ids.iter().zip(centre.grid_disk_distances::<Vec<_>>(radius)) {
        let cell_centre = LatLng::from(cell);
        let position = Position { latitude: cell_centre.lat(), longitude: cell_centre.lng() };
        let speed_kmh = if distance <= 1 { 6.0 } else { 40.0 };
        taxis.push(Event { speed_kmh, ..event(id, at(minute), position) });
    }
    taxis.extend(ids[..1 + minute as usize % 3].iter().map(|id| event(id, at(minute), OSLO)));
    harness.send(0, RUN, &taxis);
    let product = ["", "van"][minute as usize % 2];
    harness.send(RIDERS, RUN, &[Event { product, ..event("rider", at(minute), ROME) }]);
}

fn close_minute(harness: &mut Harness, minute: i64) {
    harness.mark(RUN, at(minute + 1));
    await_minute(harness, minute);
}

fn await_minute(harness: &mut Harness, minute: i64) {
    harness.await_time("rome", at(minute + 1));
    harness.await_time("oslo", at(minute + 1));
}

/// Sends the minutes up to the open one, and calls `halfway` between two of them.
fn send_first_part(harness: &mut Harness, halfway: fn(&mut Harness)) {
    (0..20).for_each(|minute| send_minute(harness, minute));
    close_minute(harness, 19);
    halfway(harness);
    (20..=OPEN_MINUTE).for_each(|minute| send_minute(harness, minute));
    // The two inputs with events pass the end of the open minute, and the others stop at its start. So a restored shard
    // closes that minute only if it remembers the marks of each input.
    for input in 0..INPUTS {
        let minute = if [0, RIDERS].contains(&input) { OPEN_MINUTE + 1 } else { OPEN_MINUTE };
        harness.mark_input(input, RUN, at(minute), false);
    }
    await_minute(harness, OPEN_MINUTE - 1);
}

/// Sends all that follows the checkpoint, and returns the views that this gives.
fn send_second_part(mut harness: Harness) -> Views {
    harness.views.clear();
    for input in (1..INPUTS).filter(|&input| input != RIDERS) {
        harness.mark_input(input, RUN, at(OPEN_MINUTE + 1), false);
    }
    await_minute(&mut harness, OPEN_MINUTE);
    // The open minute is sent a second time, and its events must be recognised as repeats.
    (OPEN_MINUTE..END_MINUTE).for_each(|minute| send_minute(&harness, minute));
    close_minute(&mut harness, END_MINUTE - 1);
    assert_eq!(harness.metric("geo_events_dropped_total{reason=\"invalid\"}"), Some(0));
    std::mem::take(&mut harness.views)
}

fn undisturbed_views() -> Views {
    let mut harness = harness();
    harness.start_copy();
    send_first_part(&mut harness, |_| {});
    let views = send_second_part(harness);
    let summary = views[&("rome".to_owned(), at(OPEN_MINUTE + 1))].summary.as_ref().unwrap();
    assert_eq!(summary.hotspots.len(), 1, "the hotspot that was found before the checkpoint is still current");
    views
}

/// Runs the first part with a restart, so that the checkpoint has a snapshot and a delta that removes keys.
fn write_checkpoint() -> Checkpoint {
    let mut harness = harness();
    harness.start_copy();
    send_first_part(&mut harness, |harness| {
        harness.stop_copy();
        harness.start_copy();
    });
    harness.stop_copy();
    read_state_topic(&harness)
}

fn read_state_topic(harness: &Harness) -> Checkpoint {
    let topic = harness.log.ensure(&topics::CITY_STATE).unwrap();
    let mut checkpoint = Checkpoint::new();
    for shard in 0..PARTITIONS {
        let mut keep = |record: taxiflow_stream::Record| {
            let key = str::from_utf8(record.key.as_deref().unwrap()).unwrap();
            checkpoint.insert(format!("{shard}-{:02}-{key}.bin", record.offset), record.bytes().to_vec());
        };
        harness.log.read_to_end(&topic, shard, 0, &mut keep).unwrap();
    }
    checkpoint
}

fn read_fixture(folder: &Path) -> Checkpoint {
    let files = fs::read_dir(folder).unwrap().map(Result::unwrap);
    files.map(|file| (file.file_name().into_string().unwrap(), fs::read(file.path()).unwrap())).collect()
}

/// Starts a copy on a new log that holds the checkpoint. The input before the checkpoint is replaced by unreadable
/// records, so the state can come only from the checkpoint.
fn restore(checkpoint: &Checkpoint) -> Harness {
    let mut harness = harness();
    let topic = &harness.log.ensure(&topics::CITY_STATE).unwrap();
    let mut writer = harness.log.writer().unwrap();
    let mut input_offsets = BTreeMap::new();
    for (name, value) in checkpoint {
        let parts: Vec<&str> = name.split(['-', '.']).collect();
        let partition = parts[0].parse().unwrap();
        let key = parts[2];
        writer.send(Outgoing { topic, partition, key: Some(key.as_bytes()), value: Some(value) }).unwrap();
        if key == "head" {
            input_offsets.insert(partition, decode::<CheckpointHead>(value).unwrap().input_offset);
        }
    }
    for (shard, input_offset) in input_offsets {
        (0..input_offset).for_each(|_| harness.put(&topics::CITY_EVENTS, shard, b"unreadable"));
    }
    harness.start_copy();
    harness
}

#[test]
fn a_checkpoint_of_release_1_continues_to_the_views_of_an_undisturbed_run() {
    let checkpoint = read_fixture(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1"));
    assert!(send_second_part(restore(&checkpoint)) == undisturbed_views());
}

#[test]
fn a_checkpoint_of_this_release_continues_to_the_views_of_an_undisturbed_run() {
    let checkpoint = write_checkpoint();
    assert!(send_second_part(restore(&checkpoint)) == undisturbed_views());

    if let Some(folder) = env::var_os("WRITE_FIXTURE") {
        fs::create_dir(&folder).unwrap();
        checkpoint.iter().for_each(|(name, value)| fs::write(Path::new(&folder).join(name), value).unwrap());
    }
}

#[test]
fn a_checkpoint_of_a_later_format_is_refused_and_left_as_it_is() {
    let mut checkpoint = write_checkpoint();
    for (_, value) in checkpoint.iter_mut().filter(|(name, _)| name.ends_with("-head.bin")) {
        let mut head: CheckpointHead = decode(value).unwrap();
        head.stage_format += 1;
        *value = head.encode_to_vec();
    }
    let mut harness = restore(&checkpoint);
    let error = format!("{:#}", harness.await_exit().unwrap_err());
    assert!(error.contains("taxi.geo.state") && error.contains("from a later release"), "{error}");
    assert!(read_state_topic(&harness) == checkpoint);
}
