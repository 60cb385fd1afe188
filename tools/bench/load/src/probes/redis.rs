//! Asks Redis for a sample of the taxis, over and over, while they have a fix on its way.

use std::time::Duration;

use futures_util::future::try_join_all;
use taxiflow_service::Context;
use taxiflow_store::{LiveStore, RedisStore};

use super::Starting;
use crate::{recorder::Recorder, schedule::Schedule};

/// About how many fixes a second are in the sample.
const SAMPLED_RATE: u64 = 200;
const PAUSE: Duration = Duration::from_millis(5);

pub fn redis(ctx: &Context, schedule: &Schedule, starting: Starting) -> anyhow::Result<Recorder> {
    let (store, every) = (RedisStore::new(&ctx.settings.redis)?, schedule.rate.div_ceil(SAMPLED_RATE));
    let mut recorder = Recorder::new(schedule.fixes() / every)?;
    // Each sampled taxi, with the first of its rounds that has not been seen.
    let mut sample: Vec<(u32, u32)> = (0..schedule.taxis).step_by(every as usize).map(|taxi| (taxi, 0)).collect();
    crate::block_on(async {
        store.ping().await?;
        drop(starting);
        while !sample.is_empty() {
            schedule.check_patience(sample.len())?;
            tokio::time::sleep(PAUSE).await;
            let asked_at = schedule.elapsed();
            let awaited: Vec<_> =
                sample.iter_mut().filter(|(taxi, unseen)| schedule.due(*taxi, *unseen) < asked_at).collect();
            let ids: Vec<String> = awaited.iter().map(|(taxi, _)| taxi.to_string()).collect();
            let answers = try_join_all(ids.iter().map(|id| store.taxi(id))).await?;
            let now = schedule.elapsed();
            for ((_, unseen), answer) in awaited.into_iter().zip(answers) {
                if let Some(taxi) = answer
                    && let Some(fix) = schedule.find(taxi.id(), taxi.row().time_ms)?
                {
                    schedule.record(fix, unseen, now, &mut recorder);
                }
            }
            sample.retain(|(_, unseen)| *unseen < schedule.rounds);
        }
        Ok(recorder)
    })
}
