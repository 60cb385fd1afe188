//! Keeps erased taxis out of the live store.
//!
//! The store erases by version, so an erasure can be applied at any time and any number of times. Every copy of the
//! sink applies every erasure, which also removes what that copy wrote before it had heard of it.

use std::time::Duration;

use taxiflow_proto::{Erasure, Version};
use taxiflow_service::{Context, Transient};
use taxiflow_store::{LiveStore, LiveWrite};
use taxiflow_stream::{Reader, SharedLog, Start, ensure, erasures::Erasures, topics};

pub(crate) struct Eraser {
    reader: Box<dyn Reader>,
    pub erasures: Erasures,
    /// The erasures that the store has not had yet. Each has its id.
    unapplied: Vec<Erasure>,
    /// The store may hold any of the erased taxis.
    needs_scan: bool,
}

impl Eraser {
    pub fn new(ctx: &Context, log: &SharedLog) -> anyhow::Result<Self> {
        let topic = ensure(ctx, &**log, &topics::ERASURES)?;
        ctx.wait_for("Kafka", || {
            let mut reader = log.reader()?;
            reader.start(&topic, 0, Start::Oldest)?;
            let erasures = Erasures::load(&**log, &topic)?;
            taxiflow_stream::Result::Ok(Self { reader, erasures, unapplied: Vec::new(), needs_scan: true })
        })
    }

    /// Makes the next [`Self::scan_if_needed`] look for erased taxis, because the store may have gone back in time.
    pub fn request_scan(&mut self) {
        self.needs_scan = true;
    }

    /// Reads the new erasures, and applies them to the next write and to the store.
    pub async fn apply_new(&mut self, write: &mut LiveWrite, store: &dyn LiveStore) -> anyhow::Result<()> {
        self.read()?;
        while let Some(erasure) = self.unapplied.last() {
            let before = erasure.version.unwrap_or_default();
            write.erase(&erasure.taxi_id, before);
            erase(store, &erasure.taxi_id, before).await?;
            self.unapplied.pop();
        }
        Ok(())
    }

    /// Finds the erased taxis among those in the store, because a finished erasure has only a hash of its id.
    pub async fn scan_if_needed(&mut self, store: &dyn LiveStore) -> anyhow::Result<()> {
        if self.needs_scan && !self.erasures.is_empty() {
            let held = store.snapshot().await?;
            let rows = held.taxis.iter().map(|taxi| (taxi.id(), taxi.row().version));
            let alerts = held.alerts.iter().map(|alert| (alert.taxi_id.as_str(), alert.version.unwrap_or_default()));
            for (taxi_id, version) in rows.chain(alerts) {
                if let Some(before) = self.erasures.erased_before(taxi_id).filter(|&before| version < before) {
                    erase(store, taxi_id, before).await?;
                }
            }
        }
        self.needs_scan = false;
        Ok(())
    }

    fn read(&mut self) -> taxiflow_stream::Result<()> {
        loop {
            let batches = self.reader.poll(Duration::ZERO)?;
            if batches.is_empty() {
                return Ok(());
            }
            let records = batches.iter().flat_map(|batch| &batch.records);
            for erasure in records.filter_map(|record| self.erasures.apply(record)) {
                if erasure.taxi_id.is_empty() {
                    self.needs_scan = true;
                } else {
                    self.unapplied.push(erasure);
                }
            }
        }
    }
}

/// A store that can never erase must not stop the sink. The gateway then never reports the erasure as complete.
async fn erase(store: &dyn LiveStore, taxi_id: &str, before: Version) -> taxiflow_store::Result<()> {
    match store.erase(taxi_id, before).await {
        Err(error) if !error.is_transient() => {
            tracing::error!(id_hash = Erasure::hash_of(taxi_id), %error, "the live store still has an erased taxi");
            Ok(())
        }
        outcome => outcome,
    }
}
