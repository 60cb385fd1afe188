//! The live store in Redis 6.2 or later. `docs/storage.md` lists its keys.

mod read;
mod scripts;
mod search;
mod session;
mod views;
mod write;

use std::{sync::Arc, time::Duration};

use async_trait::async_trait;
use parking_lot::Mutex;
use redis::{AsyncConnectionConfig, Client, IntoConnectionInfo, aio::MultiplexedConnection};
use taxiflow_proto::{CityView, FleetMetrics, Version};
use taxiflow_service::settings::RedisSettings;

use self::session::{Attempt, Failure, Keys, Session};
use super::{LiveStore, LiveWrite, Nearby, Offset, Progress, RecentAlerts, Snapshot, Statuses, Taxi, TaxiQuery, value};
use crate::{Error, Page, Result};

/// The live store in Redis. It connects on first use, on the caller's runtime, so each service needs its own instance.
pub struct RedisStore {
    client: Client,
    timeout: Duration,
    keys: Arc<Keys>,
    recent_alerts: usize,
    connection: Mutex<Option<MultiplexedConnection>>,
}

impl RedisStore {
    pub fn new(settings: &RedisSettings) -> Result<Self> {
        let url = settings.url.as_ref().ok_or_else(|| Error::permanent("redis.url is not set"))?;
        let bad_url = |error| Error::permanent(format!("redis.url: {error}"));
        let mut server = url.expose().as_str().into_connection_info().map_err(bad_url)?;
        if let Some(password) = &settings.password {
            let login = server.redis_settings().clone().set_password(password.expose());
            server = server.set_redis_settings(login);
        }
        let client = Client::open(server).map_err(bad_url)?;
        Ok(Self {
            client,
            timeout: settings.timeout.get(),
            keys: Arc::new(Keys::new(&settings.key_prefix)),
            recent_alerts: settings.recent_alerts,
            connection: Mutex::default(),
        })
    }

    /// Runs an operation on the shared connection. If that connection has closed, the operation runs again on a new
    /// connection.
    async fn run<T, F: Future<Output = Attempt<T>>>(&self, operation: impl Fn(Session) -> F) -> Result<T> {
        let session = |connection| Session { connection, keys: Arc::clone(&self.keys) };
        let held = self.connection.lock().clone();
        if let Some(connection) = held {
            match operation(session(connection)).await {
                Err(Failure::Redis(error)) if error.is_connection_dropped() => *self.connection.lock() = None,
                outcome => return outcome.map_err(|failure| self.handle_failure(failure)),
            }
        }
        let config = AsyncConnectionConfig::new()
            .set_connection_timeout(Some(self.timeout))
            .set_response_timeout(Some(self.timeout));
        let connection = self.client.get_multiplexed_async_connection_with_config(&config).await;
        let connection = connection.map_err(|error| self.handle_failure(error.into()))?;
        *self.connection.lock() = Some(connection.clone());
        operation(session(connection)).await.map_err(|failure| self.handle_failure(failure))
    }

    /// Turns a failure into an error. After a failure of Redis, the next operation connects again.
    fn handle_failure(&self, failure: Failure) -> Error {
        match failure {
            Failure::Value(error) => error,
            Failure::Redis(error) => {
                // The connection may have broken unnoticed, or may lead to a server that has become a replica.
                *self.connection.lock() = None;
                Error::Unavailable(format!("Redis at {}: {error}", self.client.get_connection_info().addr()))
            }
        }
    }
}

#[async_trait]
impl LiveStore for RedisStore {
    async fn ping(&self) -> Result<()> {
        self.run(|mut redis| async move { Ok(redis::cmd("PING").exec_async(&mut redis.connection).await?) }).await
    }

    async fn taxi(&self, id: &str) -> Result<Option<Taxi>> {
        self.run(|mut redis| async move { Ok(redis.taxis(&[id.to_owned()]).await?.pop()) }).await
    }

    async fn taxis(&self, query: &TaxiQuery) -> Result<Page<Taxi, String>> {
        let taxis = self.run(|mut redis| async move { redis.first_matches(query).await }).await?;
        Ok(Page::cut(taxis, query.limit, |taxi| taxi.id().to_owned()))
    }

    async fn nearest(&self, latitude: f64, longitude: f64, k: usize, statuses: Statuses) -> Result<Vec<Nearby>> {
        self.run(|mut redis| async move { redis.nearest(latitude, longitude, k, statuses).await }).await
    }

    async fn recent_alerts(&self, limit: usize) -> Result<RecentAlerts> {
        self.run(|mut redis| async move { redis.recent_alerts(limit).await }).await
    }

    async fn fleet(&self) -> Result<Option<FleetMetrics>> {
        self.run(|mut redis| async move { redis.fleet().await }).await
    }

    async fn city_views(&self, keys: &[String]) -> Result<Vec<CityView>> {
        self.run(|mut redis| async move { redis.views(keys).await }).await
    }

    async fn snapshot(&self) -> Result<Snapshot> {
        self.run(|mut redis| async move { redis.snapshot().await }).await
    }

    async fn offsets(&self) -> Result<Vec<Offset>> {
        self.run(|mut redis| async move { redis.offsets().await }).await
    }

    async fn begin(&self, offsets: &[Offset]) -> Result<()> {
        self.run(|mut redis| async move { redis.begin(offsets).await }).await
    }

    async fn write(&self, write: &LiveWrite, progress: &[Progress]) -> Result<bool> {
        self.run(|mut redis| async move { redis.write(write, progress, self.recent_alerts).await }).await
    }

    async fn forget_ended(&self, before_ms: i64) -> Result<u64> {
        self.run(|mut redis| async move { redis.forget_ended(before_ms).await }).await
    }

    async fn erase(&self, taxi_id: &str, before: Version) -> Result<()> {
        self.run(|mut redis| async move { redis.erase(taxi_id, before).await }).await
    }
}
