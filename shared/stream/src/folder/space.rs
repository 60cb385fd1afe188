//! Refuses new input before the disk is completely full.
//!
//! Even deleting from SQLite needs room. With the last megabytes kept free, what was acknowledged can still be
//! processed, the log can be trimmed, and old history can expire.

use taxiflow_folder::Folder;
use taxiflow_service::{Context, Probe, metrics::Gauge};

use super::state::Shared;
use crate::Error;

/// The space that is kept free: this much, or a twentieth of a smaller disk.
const MAX_RESERVE_BYTES: u64 = 64_000_000;

pub(super) struct SpaceWatch {
    folder: Folder,
    is_full: bool,
    probe: Probe,
    free_bytes: Gauge,
}

impl SpaceWatch {
    pub fn start(ctx: &Context, folder: &Folder, shared: &Shared) -> Self {
        let probe = ctx.health.probe("disk");
        probe.ready();
        let free_bytes = ctx.metrics.gauge("folder_free_bytes", "The free space on the data folder's disk", &[]);
        let mut watch = Self { folder: folder.clone(), is_full: false, probe, free_bytes };
        watch.check(shared);
        watch
    }

    pub fn check(&mut self, shared: &Shared) {
        // On a file system that gives no figures, a full disk shows when a write fails.
        let Ok(disk) = rustix::fs::statvfs(self.folder.path()) else { return };
        let free_bytes = disk.f_bavail.saturating_mul(disk.f_frsize);
        let reserve_bytes = MAX_RESERVE_BYTES.min(disk.f_blocks.saturating_mul(disk.f_frsize) / 20);
        self.free_bytes.set(free_bytes.cast_signed());
        let is_full = free_bytes < reserve_bytes;
        if is_full == std::mem::replace(&mut self.is_full, is_full) {
            return;
        }
        let folder = self.folder.path().display();
        let reason = format!("the disk is full: {folder} has less than {reserve_bytes} bytes of free space");
        if is_full {
            tracing::error!(
                %folder,
                free_bytes,
                reserve_bytes,
                "the disk is full, so devices get 503 until there is room; nothing that was acknowledged is lost"
            );
            self.probe.not_ready(&reason);
        } else {
            tracing::info!(%folder, free_bytes, "the disk has room again");
            self.probe.ready();
        }
        shared.state.lock().lack_of_space = is_full.then_some(Error::Unavailable(reason));
    }
}
