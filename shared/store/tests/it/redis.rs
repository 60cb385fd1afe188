//! Tests that need the real Redis.

use taxiflow_proto::{Outcome, Row};
use taxiflow_service::settings::{RedisSettings, Span};
use taxiflow_store::{Error, LiveStore, Offset, RedisStore, Statuses, TaxiQuery};
use taxiflow_testkit::{Redis, Signal};

use crate::samples::*;

fn settings(url: &str) -> RedisSettings {
    let url = Some(url.parse().unwrap());
    let timeout = Span::secs(60);
    RedisSettings { url, timeout, recent_alerts: RECENT_ALERTS, ..RedisSettings::default() }
}

pub fn start() -> (Redis, RedisStore) {
    let redis = Redis::start();
    let store = RedisStore::new(&settings(&redis.url())).unwrap();
    (redis, store)
}

fn run<T: redis::FromRedisValue>(redis: &Redis, command: &redis::Cmd) -> T {
    command.query(&mut redis::Client::open(redis.url()).unwrap()).unwrap()
}

#[tokio::test]
async fn the_password_is_needed_and_never_shown() {
    let redis = Redis::with_password("sesame");
    let bare = settings(&format!("redis://{}", redis.address()));
    for allowed in [settings(&redis.url()), RedisSettings { password: Some("sesame".into()), ..bare.clone() }] {
        let store = RedisStore::new(&allowed).unwrap();
        store.write(&live_write(&[row("7", 1)], &[], None), &[]).await.unwrap();
        assert!(store.taxi("7").await.unwrap().is_some());
    }
    for (refused, expected) in [(settings(&redis.url().replace("sesame", "barley")), "WRONGPASS"), (bare, "NOAUTH")] {
        let error = RedisStore::new(&refused).unwrap().ping().await.unwrap_err().to_string();
        assert!(error.contains(expected) && !error.contains("barley"), "{error}");
    }
}

#[tokio::test]
async fn an_outage_is_an_error_and_the_first_call_after_it_works() {
    let (mut redis, store) = start();
    let write = live_write(&[row("7", 1)], &[], None);
    store.write(&write, &[]).await.unwrap();
    redis.kill();
    redis.start_again();
    store.write(&write, &[]).await.unwrap();
    redis.kill();
    assert!(matches!(store.taxi("7").await, Err(Error::Unavailable(_))));
    redis.start_again();
    assert_eq!(store.taxi("7").await.unwrap(), None);

    redis.signal(Signal::STOP);
    let with_short_timeout =
        RedisStore::new(&RedisSettings { timeout: Span::millis(50), ..settings(&redis.url()) }).unwrap();
    assert!(matches!(with_short_timeout.ping().await, Err(Error::Unavailable(_))));
}

#[tokio::test]
async fn prefixes_keep_deployments_apart() {
    let (redis, store) = start();
    let other = RedisStore::new(&RedisSettings { key_prefix: "other:".to_owned(), ..settings(&redis.url()) }).unwrap();
    other.write(&live_write(&[row("7", 1)], &[alert("7", 1)], Some(fleet(1))), &[]).await.unwrap();
    assert_eq!(store.snapshot().await.unwrap(), Default::default());
}

#[tokio::test]
async fn a_forgotten_taxi_leaves_no_key_behind() {
    let (redis, store) = start();
    store.write(&live_write(&[Row { ended: true, ..row("7", 1) }], &[], None), &[]).await.unwrap();
    assert_eq!(run::<u64>(&redis, &redis::cmd("DBSIZE")), 4);
    store.forget_ended(i64::MAX).await.unwrap();
    assert_eq!(run::<u64>(&redis, &redis::cmd("DBSIZE")), 0);
}

#[tokio::test]
async fn a_value_of_a_later_format_is_refused_by_name() {
    let (redis, store) = start();
    run::<()>(&redis, redis::cmd("HSET").arg("taxiflow:taxis").arg("7").arg(&[2u8; 40][..]));
    assert!(matches!(store.taxi("7").await, Err(Error::Unfit(why)) if why.contains("has format 2")));
}

/// The fixture is what the first release wrote. It never changes.
#[tokio::test]
async fn format_1_is_still_read_and_written_on() {
    let (redis, store) = start();
    for line in include_str!("../fixtures/redis-format-1.txt").lines().filter(|line| !line.starts_with('#')) {
        let mut command = redis::Cmd::new();
        for word in line.split(' ') {
            command.arg(percent_encoding::percent_decode_str(word).collect::<Vec<u8>>());
        }
        run::<()>(&redis, &command);
    }
    let ended = Row { ended: true, outcome: Outcome::Repeat, ..unrounded_row("京B·12345", 2) };
    let page = store.taxis(&TaxiQuery { limit: 10, ..TaxiQuery::default() }).await.unwrap();
    assert_eq!(page.items, [unrounded_row("7", 1).into(), ended.into()]);
    assert_eq!(store.nearest(39.9, 116.4, 1, Statuses::ALL).await.unwrap()[0].taxi.id(), "7");

    store.write(&live_write(&[unrounded_row("7", 0)], &[unrounded_alert("7", 1)], Some(fleet(1))), &[]).await.unwrap();
    assert_eq!(store.forget_ended(i64::MAX).await.unwrap(), 1);
    let snapshot = store.snapshot().await.unwrap();
    assert_eq!(
        (snapshot.taxis, snapshot.alerts, snapshot.fleet),
        (vec![unrounded_row("7", 1).into()], vec![unrounded_alert("7", 1)], Some(fleet(2)))
    );
    assert_eq!(snapshot.offsets, [Offset { topic: "taxi.processed_data.stream".to_owned(), partition: 0, offset: 3 }]);
}
