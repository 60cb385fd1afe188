//! Sends a backfill's results to the history topic.

use std::time::{Duration, Instant};

use taxiflow_fleet::Entry;
use taxiflow_proto::{Alert, Day, FORMAT, HistoryBatch, Message, RowBlockBuilder, Segment};
use taxiflow_service::Context;
use taxiflow_stream::{Log, Outgoing, Topic, ensure, topics};

use crate::log_sender::LogSender;

/// This many rows still fit in a Kafka record, even with the longest ids and two alerts for each row.
const MAX_BATCH_ROWS: u64 = 500;
/// A sleep may last this much too long without lowering the rate.
const SLEEP_TOLERANCE: Duration = Duration::from_millis(20);

/// Collects the results of one taxi, and sends them in batches at a limited rate.
pub struct HistorySender {
    topic: Topic,
    sender: LogSender,
    rows_per_second: u32,
    batch_rows: usize,
    /// When the next batch may be sent. Time that was lost to a full log is not made up for with a burst.
    next_batch_at: Instant,
    pub rows: RowBlockBuilder,
    pub alerts: Vec<Alert>,
    segments: Vec<Segment>,
    days: Vec<Day>,
    pub sent_rows: u64,
    pub sent_alerts: u64,
}

impl HistorySender {
    pub fn open(ctx: &Context, log: &dyn Log) -> anyhow::Result<Self> {
        let rows_per_second = ctx.settings.producer.backfill_rate;
        Ok(Self {
            topic: ensure(ctx, log, &topics::HISTORY)?,
            sender: LogSender::new(ctx, log)?,
            rows_per_second,
            batch_rows: (u64::from(rows_per_second) / 10).clamp(1, MAX_BATCH_ROWS) as usize,
            next_batch_at: Instant::now(),
            rows: RowBlockBuilder::default(),
            alerts: Vec::new(),
            segments: Vec::new(),
            days: Vec::new(),
            sent_rows: 0,
            sent_alerts: 0,
        })
    }

    pub fn add_entry(&mut self, taxi_id: &str, entry: Entry) {
        match entry {
            Entry::Segment(segment) => self.segments.push(Segment { taxi_id: taxi_id.to_owned(), ..segment }),
            Entry::Day(day) => self.days.push(Day { taxi_id: taxi_id.to_owned(), ..day }),
        }
    }

    pub fn is_full(&self) -> bool {
        self.rows.block().len() + self.segments.len() + self.days.len() >= self.batch_rows
    }

    /// Waits until the log has every batch.
    pub fn flush(&mut self) -> anyhow::Result<()> {
        self.sender.flush()
    }

    /// Sends the collected results, which all belong to this taxi, as soon as the rate allows.
    pub fn send_batch(&mut self, taxi_id: &str) -> anyhow::Result<()> {
        // This notices a shutdown even if there is nothing to send.
        self.sender.sleep(Duration::ZERO)?;
        if self.rows.is_empty() && self.alerts.is_empty() && self.segments.is_empty() && self.days.is_empty() {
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
