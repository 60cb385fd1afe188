//! Reads from Redis by key.

use redis::cmd;
use taxiflow_proto::FleetMetrics;

use super::{
    session::{Attempt, Session},
    value,
};
use crate::{Error, Offset, RecentAlerts, Result, Snapshot, Taxi, live::taxi::Taxis};

/// Keeps each command short, so that other clients do not wait long.
pub(super) const ENTRIES_PER_READ: usize = 1000;

impl Session {
    /// Returns the values of these fields of the hash, in the same order. Missing fields are left out.
    async fn values<T>(
        &mut self,
        hash: &str,
        fields: &[String],
        decode: impl Fn(&str, &[u8]) -> Result<T>,
    ) -> Attempt<Vec<T>> {
        let mut found = Vec::with_capacity(fields.len());
        for fields in fields.chunks(ENTRIES_PER_READ) {
            let values: Vec<Option<Vec<u8>>> =
                cmd("HMGET").arg(hash).arg(fields).query_async(&mut self.connection).await?;
            for (field, value) in fields.iter().zip(values) {
                found.extend(value.map(|value| decode(field, &value)).transpose()?);
            }
        }
        Ok(found)
    }

    pub(super) async fn taxis(&mut self, ids: &[String]) -> Attempt<Vec<Taxi>> {
        self.values(&self.keys.taxis.clone(), ids, value::decode_taxi).await
    }

    /// Calls `each` with every taxi. Redis may return a taxi more than once.
    pub(super) async fn scan(&mut self, mut each: impl FnMut(Taxi)) -> Attempt<()> {
        let mut cursor = 0;
        loop {
            let mut scan = cmd("HSCAN");
            scan.arg(&self.keys.taxis).arg(cursor).arg("COUNT").arg(ENTRIES_PER_READ);
            let (next, entries): (u64, Vec<(String, Vec<u8>)>) = scan.query_async(&mut self.connection).await?;
            for (id, value) in entries {
                each(value::decode_taxi(&id, &value)?);
            }
            if next == 0 {
                return Ok(());
            }
            cursor = next;
        }
    }

    pub(super) async fn recent_alerts(&mut self, limit: usize) -> Attempt<RecentAlerts> {
        let mut pipe = redis::pipe();
        pipe.cmd("ZCARD").arg(&self.keys.alert_order);
        pipe.cmd("ZREVRANGE").arg(&self.keys.alert_order).arg(0).arg(limit.min(u32::MAX as usize));
        let (listed, mut names): (usize, Vec<String>) = pipe.query_async(&mut self.connection).await?;
        names.truncate(limit);
        let alerts = self.values(&self.keys.alerts.clone(), &names, |_, value| value::decode(value)).await?;
        Ok(RecentAlerts::new(alerts, listed, self.fleet().await?.as_ref()))
    }

    pub(super) async fn fleet(&mut self) -> Attempt<Option<FleetMetrics>> {
        let value: Option<Vec<u8>> =
            cmd("HGET").arg(&self.keys.fleet).arg("value").query_async(&mut self.connection).await?;
        Ok(value.map(|value| value::decode(&value)).transpose()?)
    }

    pub(super) async fn offsets(&mut self) -> Attempt<Vec<Offset>> {
        let fields: Vec<(String, u64)> =
            cmd("HGETALL").arg(&self.keys.offsets).query_async(&mut self.connection).await?;
        let parse = |name: &str, offset| {
            let (topic, partition) = name.rsplit_once('/')?;
            Some(Offset { topic: topic.to_owned(), partition: partition.parse().ok()?, offset })
        };
        let offsets: Option<Vec<_>> = fields.into_iter().map(|(name, offset)| parse(&name, offset)).collect();
        let mut offsets =
            offsets.ok_or_else(|| Error::permanent(format!("{} in Redis is damaged", self.keys.offsets)))?;
        offsets.sort();
        Ok(offsets)
    }

    /// The offsets are read first, so everything else is at least as new as the offsets say.
    pub(super) async fn snapshot(&mut self) -> Attempt<Snapshot> {
        let offsets = self.offsets().await?;
        let mut taxis = Taxis::default();
        self.scan(|taxi| {
            taxis.add(&taxi.row(), &taxi.readings());
        })
        .await?;
        let alerts = self.recent_alerts(usize::MAX).await?.alerts;
        Ok(Snapshot { taxis: taxis.to_vec(), alerts, fleet: self.fleet().await?, offsets })
    }
}
