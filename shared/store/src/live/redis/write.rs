//! Writes to Redis. Versions are compared in scripts, so that any number of sinks may write at once.

use taxiflow_proto::{Alert, FleetMetrics, Version};

use super::{
    scripts::{ALERTS, ERASE, FLEET, FORGET, OFFSETS, TAXIS},
    search::is_indexed,
    session::{Attempt, Session},
    value,
};
use crate::{
    LiveWrite, Offset, Progress, Taxi,
    live::write::{is_erased, recency_ms},
};

/// Redis serves nobody else while it runs a script. This many entries take it about a millisecond.
const ENTRIES_PER_SCRIPT: usize = 128;

fn partition_name(at: &Offset) -> String {
    format!("{}/{}", at.topic, at.partition)
}

/// Redis orders members with equal scores by name. With its sign bit flipped, the event time sorts as text.
fn alert_name(alert: &Alert) -> String {
    format!("{:016x}:{}", alert.time_ms ^ i64::MIN, alert.id)
}

impl Session {
    pub(super) async fn begin(&mut self, offsets: &[Offset]) -> Attempt<()> {
        if !offsets.is_empty() {
            let fields: Vec<_> = offsets.iter().map(|at| (partition_name(at), at.offset)).collect();
            redis::cmd("HSET").arg(&self.keys.offsets).arg(fields).exec_async(&mut self.connection).await?;
        }
        Ok(())
    }

    /// The offsets are written last, and only if everything else succeeded, so they never claim more than Redis holds.
    pub(super) async fn write(
        &mut self,
        write: &LiveWrite,
        progress: &[Progress],
        recent_alerts: usize,
    ) -> Attempt<bool> {
        for taxis in write.taxis.chunks(ENTRIES_PER_SCRIPT) {
            self.write_taxis(taxis).await?;
        }
        let alerts: Vec<&Alert> = write.alerts.newest_first().collect();
        for alerts in alerts.chunks(ENTRIES_PER_SCRIPT) {
            self.write_alerts(alerts, recent_alerts).await?;
        }
        if let Some(fleet) = &write.fleet {
            self.write_fleet(fleet).await?;
        }
        self.write_views(&write.views).await?;
        let mut script = OFFSETS.key(&self.keys.offsets);
        for Progress { from, to } in progress {
            script.arg(partition_name(from)).arg(from.offset).arg(to);
        }
        Ok(script.invoke_async(&mut self.connection).await?)
    }

    async fn write_taxis(&mut self, taxis: &[Taxi]) -> Attempt<()> {
        let mut script = TAXIS.key(&self.keys.taxis);
        script.key(&self.keys.ids).key(&self.keys.geo).key(&self.keys.ended);
        for taxi in taxis {
            let row = taxi.row();
            script.arg(row.taxi_id).arg(value::encode_taxi(taxi));
            if is_indexed(row.latitude, row.longitude) {
                script.arg(row.longitude).arg(row.latitude);
            } else {
                script.arg("").arg("");
            }
            if row.ended {
                script.arg(row.processed_at_ms);
            } else {
                script.arg("");
            }
        }
        Ok(script.invoke_async(&mut self.connection).await?)
    }

    async fn write_alerts(&mut self, alerts: &[&Alert], recent_alerts: usize) -> Attempt<()> {
        let mut script = ALERTS.key(&self.keys.alerts);
        script.key(&self.keys.alert_order).arg(recent_alerts);
        for &alert in alerts {
            let value = value::encode(alert.version.unwrap_or_default(), alert);
            script.arg(alert_name(alert)).arg(value).arg(recency_ms(alert));
        }
        Ok(script.invoke_async(&mut self.connection).await?)
    }

    async fn write_fleet(&mut self, fleet: &FleetMetrics) -> Attempt<()> {
        let mut script = FLEET.key(&self.keys.fleet);
        script.arg(value::encode(fleet.version.unwrap_or_default(), fleet)).arg(fleet.published_at_ms);
        Ok(script.invoke_async(&mut self.connection).await?)
    }

    pub(super) async fn forget_ended(&mut self, before_ms: i64) -> Attempt<u64> {
        let mut script = FORGET.key(&self.keys.taxis);
        script.key(&self.keys.ids).key(&self.keys.geo).key(&self.keys.ended).arg(before_ms).arg(ENTRIES_PER_SCRIPT);
        let mut forgotten = 0;
        loop {
            match script.invoke_async::<u64>(&mut self.connection).await? {
                0 => return Ok(forgotten),
                count => forgotten += count,
            }
        }
    }

    pub(super) async fn erase(&mut self, taxi_id: &str, before: Version) -> Attempt<()> {
        let alerts = self.recent_alerts(usize::MAX).await?.alerts;
        let mut script = ERASE.key(&self.keys.taxis);
        script.key(&self.keys.ids).key(&self.keys.geo).key(&self.keys.ended);
        script.key(&self.keys.alerts).key(&self.keys.alert_order);
        script.arg(taxi_id).arg(value::encode(before, &()));
        for alert in alerts.iter().filter(|alert| is_erased(alert, taxi_id, before)) {
            script.arg(alert_name(alert));
        }
        Ok(script.invoke_async(&mut self.connection).await?)
    }
}
