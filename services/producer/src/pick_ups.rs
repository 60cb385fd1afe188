//! Turns the rows of files of pick-ups into ride requests, in the order of time.

use std::fmt::Write;

use taxiflow_proto::Event;

use crate::{
    fix::{InputFix, Measurement},
    read::{ANONYMOUS, SortedInput},
    run_sender::RunSender,
};

pub struct PickUps {
    /// The pick-ups were read like fixes, with a rider in the role of the taxi.
    input: SortedInput,
    next: Option<InputFix>,
    /// The number of the pick-up in `next`, counted from 1.
    number: u64,
    /// A buffer for the rider's id, which saves an allocation for each request.
    rider_id: String,
}

impl PickUps {
    pub fn new(input: SortedInput) -> anyhow::Result<Self> {
        let mut pick_ups = Self { input, next: None, number: 0, rider_id: String::new() };
        pick_ups.advance()?;
        Ok(pick_ups)
    }

    pub fn fingerprint(&self) -> u64 {
        self.input.fingerprint
    }

    /// Returns the time of the next pick-up, if there is one at or before `time_ms`.
    #[inline]
    pub fn next_time_until(&self, time_ms: i64) -> Option<i64> {
        self.next.map(|pick_up| pick_up.measurement.time_ms).filter(|&next_ms| next_ms <= time_ms)
    }

    /// Moves past the next pick-up without sending it.
    pub fn advance(&mut self) -> anyhow::Result<()> {
        self.next = self.input.streams.first_mut().map(|stream| stream.next()).transpose()?.flatten();
        self.number += 1;
        Ok(())
    }

    /// Sends the next pick-up as a ride request. In a file that names no riders, each row is a different rider.
    pub fn send_next(&mut self, sender: &mut RunSender) -> anyhow::Result<()> {
        let Some(InputFix { taxi: rider, measurement, .. }) = self.next else { return Ok(()) };
        self.rider_id.clear();
        match &*self.input.ids[rider] {
            ANONYMOUS => write!(self.rider_id, "pick-up {}", self.number)?,
            id => self.rider_id.push_str(id),
        }
        let Measurement { time_ms, latitude, longitude, .. } = measurement;
        sender.push_request(&Event { id: &self.rider_id, time_ms, latitude, longitude, ..Event::default() })?;
        self.advance()
    }
}
