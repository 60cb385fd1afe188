//! Loads old files into history.
//!
//! The rules run here, and their results go only to the history topic. So a backfill changes no live state and sends
//! no notification. Rows and alerts carry no version and no time of processing, so loading the same files again writes
//! the same points.

use std::time::{Duration, Instant};

use taxiflow_fleet::{Entry, Outcome, Trip, TripSegmenter, Waypoint};
use taxiflow_proto::{
    self as proto, Alert, Day, FORMAT, HistoryBatch, Message, RowBlockBuilder, Segment, time::now_ms,
};
use taxiflow_service::{Context, Stopped};
use taxiflow_stream::{Log, Outgoing, Topic, ensure, topics};

use crate::{
    load,
    log_sender::LogSender,
    progress,
    read::{Files, Order, SortedInput},
};

/// This many rows still fit in a Kafka record, even with the longest ids and two alerts for each row.
const MAX_BATCH_ROWS: u64 = 500;
/// A sleep may last this much too long without lowering the rate.
const SLEEP_TOLERANCE: Duration = Duration::from_millis(20);

pub fn backfill(ctx: &Context, log: &dyn Log, files: &Files) -> anyhow::Result<()> {
    let mut input = load::fixes(ctx, files, Order::Taxi { streams: 1 })?;
    let rows_per_second = ctx.settings.producer.backfill_rate;
    tracing::info!(rows_per_second, "backfilling at up to producer.backfill_rate");
    let mut history = HistorySender {
        topic: ensure(ctx, log, &topics::HISTORY)?,
        sender: LogSender::new(ctx, log)?,
        rows_per_second,
        next_batch_at: Instant::now(),
        rows: RowBlockBuilder::default(),
        alerts: Vec::new(),
        segments: Vec::new(),
        days: Vec::new(),
        sent_rows: 0,
        sent_alerts: 0,
    };
    match send(ctx, &mut input, &mut history).and_then(|()| history.sender.flush()) {
        Ok(()) => tracing::info!(rows = history.sent_rows, alerts = history.sent_alerts, "backfill finished"),
        Err(error) if error.is::<Stopped>() => {
            tracing::warn!(rows = history.sent_rows, "backfill stopped part-way; run it again for the rest");
        }
        Err(error) => return Err(error),
    }
    Ok(())
}

/// Passes the fixes through the rules, one taxi after another, and sends the results.
fn send(ctx: &Context, input: &mut SortedInput, history: &mut HistorySender) -> anyhow::Result<()> {
    let Some(mut stream) = input.streams.pop() else { return Ok(()) };
    let rules = ctx.settings.rules.rules();
    let segment_rules = ctx.settings.segment_rules();
    let sent_at_ms = now_ms();
    let batch_rows = (u64::from(history.rows_per_second) / 10).clamp(1, MAX_BATCH_ROWS) as usize;
    let bar = progress::bar("Backfilling", input.taxis.len() as u64, "taxis");

    let mut trip = Trip::default();
    let mut segmenter = TripSegmenter::default();
    while let Some(fix) = stream.next()? {
        let id = &input.ids[fix.taxi];
        let fix = fix.for_rules(sent_at_ms);
        let before = Waypoint::of(&trip);
        let step = trip.step(&rules, &fix);
        segmenter.add_step(&segment_rules, before, &trip, &step, &mut |entry| match entry {
            Entry::Segment(segment) => history.segments.push(Segment { taxi_id: id.to_string(), ..segment }),
            Entry::Day(day) => history.days.push(Day { taxi_id: id.to_string(), ..day }),
        });
        match step.outcome {
            Outcome::Accepted => {
                let row = trip.row(&rules, id, proto::Outcome::Accepted);
                history.rows.push(&row);
                history.alerts.extend(step.alerts().map(|kind| Alert::raised_by(&row, kind)));
            }
            Outcome::Jump => history.rows.push(&trip.stray_row(&rules, id, proto::Outcome::Jump, &fix)),
            _ => {}
        }
        if fix.end || history.rows.block().len() + history.segments.len() + history.days.len() >= batch_rows {
            history.send_batch(id)?;
        }
        if fix.end {
            trip = Trip::default();
            bar.inc(1);
        }
    }
    Ok(())
}

/// Collects the results of one taxi, and sends them in batches at a limited rate.
struct HistorySender {
    topic: Topic,
    sender: LogSender,
    rows_per_second: u32,
    /// When the next batch may be sent. Time that was lost to a full log is not made up for with a burst.
    next_batch_at: Instant,
    rows: RowBlockBuilder,
    alerts: Vec<Alert>,
    segments: Vec<Segment>,
    days: Vec<Day>,
    sent_rows: u64,
    sent_alerts: u64,
}

impl HistorySender {
    /// Sends the collected results, which all belong to this taxi, as soon as the rate allows.
    fn send_batch(&mut self, taxi_id: &str) -> anyhow::Result<()> {
        // This notices a shutdown even if there is nothing to send.
        self.sender.sleep(Duration::ZERO)?;
        if self.rows.is_empty() && self.days.is_empty() {
            return Ok(());
        }
        while let Some(pause) = self.next_batch_at.checked_duration_since(Instant::now()) {
            self.sender.sleep(pause)?;
        }
        let row_count = self.rows.block().len() as u64;
        let lost_time = self.next_batch_at.elapsed().saturating_sub(SLEEP_TOLERANCE);
        self.next_batch_at += lost_time + Duration::from_secs(row_count) / self.rows_per_second;
        self.sent_rows += row_count;
        self.sent_alerts += self.alerts.len() as u64;
        self.sender.sent_fixes.inc_by(row_count);

        let batch = HistoryBatch {
            format: FORMAT,
            rows: Some(self.rows.take()),
            alerts: std::mem::take(&mut self.alerts),
            segments: std::mem::take(&mut self.segments),
            days: std::mem::take(&mut self.days),
        };
        let partition = self.topic.partition_for(taxi_id.as_bytes());
        self.sender.send(Outgoing { topic: &self.topic, partition, key: None, value: Some(&batch.encode_to_vec()) })
    }
}
