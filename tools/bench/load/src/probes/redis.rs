//! Polls Redis for a sample of the taxis. It asks for a taxi only while one of that taxi's fixes is due but unseen.

use std::time::Duration;

use futures_util::future::try_join_all;
use taxiflow_service::Context;
use taxiflow_store::{LiveStore, RedisStore};

use super::StartGuard;
use crate::{recorder::Recorder, schedule::Schedule};

/// About how many fixes a second are in the sample.
const SAMPLED_RATE: u64 = 200;
const PAUSE: Duration = Duration::from_millis(5);

struct SampledTaxi {
    number: u32,
    /// The first round whose fix has not been seen.
    unseen: u32,
}

pub fn redis(ctx: &Context, schedule: &Schedule, start_guard: StartGuard) -> anyhow::Result<Recorder> {
    let store = RedisStore::new(&ctx.settings.redis)?;
    let every = schedule.rate.div_ceil(SAMPLED_RATE);
    let mut recorder = Recorder::new(schedule.fixes() / every)?;
    let mut sample: Vec<_> =
        (0..schedule.taxis).step_by(every as usize).map(|number| SampledTaxi { number, unseen: 0 }).collect();
    crate::runtime::block_on(async {
        store.ping().await?;
        drop(start_guard);
        while !sample.is_empty() {
            schedule.check_deadline(sample.len())?;
            tokio::time::sleep(PAUSE).await;
            let asked_at = schedule.elapsed();
            let awaited: Vec<_> =
                sample.iter_mut().filter(|taxi| schedule.due(taxi.number, taxi.unseen) < asked_at).collect();
            let ids: Vec<String> = awaited.iter().map(|taxi| taxi.number.to_string()).collect();
            let answers = try_join_all(ids.iter().map(|id| store.taxi(id))).await?;
            let now = schedule.elapsed();
            for (sampled, answer) in awaited.into_iter().zip(answers) {
                if let Some(taxi) = answer
                    && let Some(fix) = schedule.find(taxi.id(), taxi.row().time_ms)?
                {
                    schedule.record(fix, &mut sampled.unseen, now, &mut recorder);
                }
            }
            sample.retain(|taxi| taxi.unseen < schedule.rounds);
        }
        Ok(recorder)
    })
}
