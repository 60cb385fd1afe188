//! Faults of one process with a data folder.

use std::{
    fs,
    time::{Duration, Instant},
};

use anyhow::ensure;
use rand::Rng;
use taxiflow_testkit::{Signal, eventually};

use super::{Guarantee, folder_round::FolderRound};

/// A heartbeat is synced like a fix, and changes no result.
const HEARTBEAT: &str = "/osmand?id=nobody";

/// Kills the process at a random moment of the next second and a half.
fn kill_soon(round: &mut FolderRound) {
    let lifetime = Duration::from_millis(round.random.random_range(0..1500));
    let began = Instant::now();
    eventually("its end", || began.elapsed() > lifetime);
    round.server.kill();
}

/// Makes every write of the process fail, except to the start of a file, and waits until devices get 503.
fn fill_the_disk(round: &mut FolderRound) {
    round.server.process().limit_file_size(Some(32 << 10));
    round.server.wait("a device to get 503", |server| {
        ensure!(server.api.status(HEARTBEAT) == Some(503), "it does not");
        ensure!(server.log().contains("the data folder cannot be written"), "the log does not say why");
        Ok(())
    });
    assert_eq!(round.server.api.status("/readyz"), Some(503));
    assert_eq!(round.server.api.status("/api/v1/taxis/parked-1/track"), Some(200));
}

pub fn one_process_is_killed(guarantee: Guarantee, seed: u64) -> u32 {
    let mut round = FolderRound::begin(guarantee, seed);
    round.fault("kill -9 right after an answer to a device", |round| {
        round.server.kill();
        round.spawn_replay();
    });
    round.fault("kill -9, and again as it starts", |round| {
        kill_soon(round);
        round.spawn_replay();
        kill_soon(round);
        round.spawn_replay();
    });
    round.fault("kill -9 during a clean stop", |round| {
        round.server.process().signal(Signal::TERM);
        kill_soon(round);
        round.spawn_replay();
    });
    round.fault("a backup while it runs, and the loss of the folder", |round| {
        let backup = round.server.scratch_path("backup");
        round.server.back_up(&backup);
        round.wait_for_fixes(50);
        round.server.kill();
        fs::remove_dir_all(round.server.folder()).unwrap();
        fs::rename(backup, round.server.folder()).unwrap();
        round.spawn_replay();
    });
    round.finish()
}

pub fn disk_of_one_process_fills_up(guarantee: Guarantee, seed: u64) -> u32 {
    let mut round = FolderRound::begin(guarantee, seed);
    round.fault("a full disk, until there is room again", |round| {
        fill_the_disk(round);
        round.server.process().limit_file_size(None);
        round.server.wait("a device to get 200", |server| server.api.text(HEARTBEAT));
    });
    round.fault("a full disk, and kill -9 meanwhile", |round| {
        fill_the_disk(round);
        kill_soon(round);
        round.spawn_replay();
    });
    round.finish()
}
