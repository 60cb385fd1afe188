//! Files of pick-ups, as ride requests in the order of time.

use std::fmt::Write;

use taxiflow_fleet::Fix;
use taxiflow_proto::Event;
use taxiflow_service::Context;

use crate::{
    read::{ANONYMOUS, Files, Fleet, Order},
    runs::RunSender,
};

pub struct PickUps {
    riders: Fleet,
    next: Option<(usize, Fix)>,
    /// How many have been taken.
    taken: u64,
    id: String,
}

impl PickUps {
    /// Reads the files, and logs what was found. Meanwhile the producer is not ready.
    pub fn read(ctx: &Context, files: &Files) -> anyhow::Result<Self> {
        let probe = ctx.health.probe("pick-ups");
        probe.not_ready("reading the files");
        let riders = files.read(Order::Time, &ctx.shutdown)?;
        crate::input::report_findings(ctx, &riders);
        tracing::info!("read {} ride requests", riders.fixes);
        let mut pick_ups = Self { riders, next: None, taken: 0, id: String::new() };
        pick_ups.skip()?;
        Ok(pick_ups)
    }

    pub fn fingerprint(&self) -> u64 {
        self.riders.fingerprint
    }

    pub fn next_ms(&self) -> Option<i64> {
        self.next.map(|(_, request)| request.time_ms)
    }

    pub fn skip(&mut self) -> anyhow::Result<()> {
        self.next = self.riders.lanes.first_mut().map(|lane| lane.next(0)).transpose()?.flatten();
        self.taken += 1;
        Ok(())
    }

    /// In a file that names no riders, each row is a rider of its own.
    pub fn send_next(&mut self, sender: &mut RunSender) -> anyhow::Result<()> {
        let Some((rider, Fix { time_ms, latitude, longitude, .. })) = self.next else { return Ok(()) };
        self.id.clear();
        match &*self.riders.ids[rider] {
            ANONYMOUS => write!(self.id, "pick-up {}", self.taken)?,
            id => self.id.push_str(id),
        }
        sender.request(&Event { id: &self.id, time_ms, latitude, longitude, ..Event::default() })?;
        self.skip()
    }
}
