//! Holds each row of a replay back until it is due, and shows how far the replay has come.

use std::time::{Duration, Instant};

use indicatif::ProgressBar;
use taxiflow_proto::time::LocalTime;
use taxiflow_service::{Settings, Throttle};

use crate::{progress, run_sender::RunSender, schedule::Schedule};

/// After this many rows, even a replay that never waits sends its part-filled blocks and checks for a shutdown.
const ROWS_BETWEEN_SENDS: u64 = 1 << 16;
/// A person can read the progress bar during a wait of this length.
const VISIBLE_WAIT: Duration = Duration::from_millis(250);
/// A longer wait gets a line in the log, so that the replay does not seem to hang.
const LONG_WAIT: Duration = Duration::from_secs(60);

pub struct Pacer<'a> {
    settings: &'a Settings,
    schedule: Schedule,
    /// The rules reject rows that are dated after this time, so such rows must not move the watermark.
    latest_valid_ms: i64,
    started: Instant,
    /// How many fixes and ride requests have passed.
    rows: u64,
    bar: ProgressBar,
    long_wait_log: Throttle,
}

impl<'a> Pacer<'a> {
    pub fn new(settings: &'a Settings, total_fixes: u64, now_ms: i64) -> Self {
        Self {
            settings,
            schedule: Schedule::new(settings.producer.mode, settings.producer.speed, now_ms),
            latest_valid_ms: now_ms + settings.rules.max_future.as_ms(),
            started: Instant::now(),
            rows: 0,
            bar: progress::bar("Replaying", total_fixes, "fixes"),
            long_wait_log: Throttle::default(),
        }
    }

    /// Returns when the row with this time may be sent. `sent_fixes` is the number of fixes before that row.
    #[inline]
    pub fn wait_until_due(&mut self, time_ms: i64, sent_fixes: u64, sender: &mut RunSender) -> anyhow::Result<()> {
        if time_ms <= self.latest_valid_ms {
            sender.set_watermark(time_ms);
        }
        let due = self.schedule.due(time_ms);
        let wait = self.time_until(due);
        if wait.is_some() || self.rows.is_multiple_of(ROWS_BETWEEN_SENDS) {
            self.show_progress(time_ms, sent_fixes, wait.unwrap_or_default());
            sender.send_and_sleep(Duration::ZERO)?;
            while let Some(pause) = self.time_until(due) {
                sender.send_and_sleep(pause)?;
            }
        }
        self.rows += 1;
        Ok(())
    }

    /// Returns `None` if there is no time to wait for, or if that time has passed.
    #[inline]
    fn time_until(&self, due: Option<Duration>) -> Option<Duration> {
        due?.checked_sub(self.started.elapsed())
    }

    fn show_progress(&mut self, time_ms: i64, sent_fixes: u64, wait: Duration) {
        let time = LocalTime::new(time_ms, self.settings.timezone);
        self.bar.set_position(sent_fixes);
        self.bar.set_message(format!("next at {time}"));
        if wait > VISIBLE_WAIT {
            // The bar skips updates that follow each other quickly, and would show an old state during the wait.
            self.bar.force_draw();
        }
        if wait > LONG_WAIT && self.long_wait_log.allows() {
            // The bar is hidden meanwhile. Otherwise a copy of it would stay on the screen above the log line.
            self.bar.suspend(|| {
                tracing::info!(
                    %time,
                    due_in_seconds = wait.as_secs(),
                    "waiting for the next fix; --speed or --mode simulated is quicker"
                );
            });
        }
    }
}
