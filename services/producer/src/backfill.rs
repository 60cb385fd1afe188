//! Loads old files into history. The rules run here, and their results go to the history topic alone, so live state
//! and notifications never hear of them.
//!
//! Rows and alerts carry no version and no time of handling, so loading the same files again writes the same points.

use std::time::{Duration, Instant};

use taxiflow_fleet::{Diary, Entry, Mark, Outcome, Trip};
use taxiflow_proto::{
    self as proto, Alert, Day, FORMAT, HistoryBatch, Message, RowBlockBuilder, Segment, time::now_ms,
};
use taxiflow_service::{Context, Stopped};
use taxiflow_stream::{Log, Outgoing, Topic, ensure, topics};

use crate::{
    input::read_fleet,
    outlet::Outlet,
    progress,
    read::{Files, Fleet, Order},
};

/// With the longest ids and two alerts each, so many rows still fit in a Kafka record.
const MAX_BATCH_ROWS: u64 = 500;

pub fn backfill(ctx: &Context, log: &dyn Log, files: &Files) -> anyhow::Result<()> {
    let mut fleet = read_fleet(ctx, files, Order::Taxi { lanes: 1 })?;
    let rate = ctx.settings.producer.backfill_rate;
    tracing::info!("backfilling at up to {rate} rows a second (producer.backfill_rate)");
    let mut sender = HistorySender {
        topic: ensure(ctx, log, &topics::HISTORY)?,
        outlet: Outlet::new(ctx, log)?,
        rate,
        next_at: Instant::now(),
        rows: RowBlockBuilder::default(),
        alerts: Vec::new(),
        segments: Vec::new(),
        days: Vec::new(),
        sent_rows: 0,
        sent_alerts: 0,
    };
    match send(ctx, &mut fleet, &mut sender).and_then(|()| sender.outlet.flush()) {
        Ok(()) => tracing::info!("backfill finished: sent {} rows and {} alerts", sender.sent_rows, sender.sent_alerts),
        Err(error) if error.is::<Stopped>() => tracing::warn!("backfill stopped part-way; run it again for the rest"),
        Err(error) => return Err(error),
    }
    Ok(())
}

fn send(ctx: &Context, fleet: &mut Fleet, sender: &mut HistorySender) -> anyhow::Result<()> {
    let Some(mut lane) = fleet.lanes.pop() else { return Ok(()) };
    let (rules, now_ms) = (ctx.settings.rules.rules(), now_ms());
    let batch_rows = (u64::from(sender.rate) / 10).clamp(1, MAX_BATCH_ROWS) as usize;
    let bar = progress::bar("Backfilling", fleet.taxis.len() as u64, "taxis");
    let (mut trip, mut diary, diary_rules) = (Trip::default(), Diary::default(), ctx.settings.diary_rules());
    while let Some((taxi, fix)) = lane.next(now_ms)? {
        let id = &fleet.ids[taxi];
        let (before, step) = (Mark::of(&trip), trip.step(&rules, &fix));
        diary.follow(&diary_rules, before, &trip, &step, &mut |entry| match entry {
            Entry::Segment(segment) => sender.segments.push(Segment { taxi_id: id.to_string(), ..segment }),
            Entry::Day(day) => sender.days.push(Day { taxi_id: id.to_string(), ..day }),
        });
        match step.outcome {
            Outcome::Accepted => {
                let row = trip.row(&rules, id, proto::Outcome::Accepted);
                sender.rows.push(&row);
                sender.alerts.extend(step.alerts().map(|kind| Alert::raised_by(&row, kind)));
            }
            Outcome::Jump => sender.rows.push(&trip.stray_row(&rules, id, proto::Outcome::Jump, &fix)),
            _ => {}
        }
        if fix.end || sender.rows.block().len() + sender.segments.len() + sender.days.len() >= batch_rows {
            sender.send_batch(id)?;
        }
        if fix.end {
            trip = Trip::default();
            bar.inc(1);
        }
    }
    Ok(())
}

struct HistorySender {
    topic: Topic,
    outlet: Outlet,
    rate: u32,
    /// When the next batch may go. Time lost to a full log is not made up for with a burst.
    next_at: Instant,
    rows: RowBlockBuilder,
    alerts: Vec<Alert>,
    segments: Vec<Segment>,
    days: Vec<Day>,
    sent_rows: u64,
    sent_alerts: u64,
}

impl HistorySender {
    /// Sends the rows and alerts at hand, which are all of this taxi, as soon as the rate allows.
    fn send_batch(&mut self, taxi_id: &str) -> anyhow::Result<()> {
        /// A sleep may overshoot by this much without lowering the rate.
        const SLACK: Duration = Duration::from_millis(20);

        self.outlet.nap(Duration::ZERO)?;
        if self.rows.is_empty() && self.days.is_empty() {
            return Ok(());
        }
        while let Some(pause) = self.next_at.checked_duration_since(Instant::now()) {
            self.outlet.nap(pause)?;
        }
        let count = self.rows.block().len() as u64;
        let lost = self.next_at.elapsed().saturating_sub(SLACK);
        self.next_at += lost + Duration::from_secs(count) / self.rate;
        self.sent_rows += count;
        self.sent_alerts += self.alerts.len() as u64;
        self.outlet.fixes.inc_by(count);

        let batch = HistoryBatch {
            format: FORMAT,
            rows: Some(self.rows.take()),
            alerts: std::mem::take(&mut self.alerts),
            segments: std::mem::take(&mut self.segments),
            days: std::mem::take(&mut self.days),
        };
        let partition = self.topic.partition_for(taxi_id.as_bytes());
        self.outlet.send(Outgoing { topic: &self.topic, partition, key: None, value: Some(&batch.encode_to_vec()) })
    }
}
