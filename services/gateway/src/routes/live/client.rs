//! The task that serves one client of the live feed.

use std::{
    convert::Infallible,
    time::{Duration, Instant},
};

use actix_web::{HttpRequest, web};
use taxiflow_proto::{Alert, FleetMetrics, time::now_ms};
use tokio::time::{MissedTickBehavior, interval_at, sleep_until};

use super::{
    protocol::{Channel, MAX_ITEMS, ServerMessage, Subscription},
    view::View,
};
use crate::{
    auth::Reader,
    feed::{AlertKey, AlertProgress, AlertRing},
    http::{self, Answer, Params, Problem},
    routes::socket::{Socket, SocketClosed},
    state::Gateway,
};

const HEARTBEAT: Duration = Duration::from_secs(5);
/// The number of earlier alerts that a client with no cursor gets.
const FIRST_ALERTS: usize = 50;
/// Tokio's timer cannot wait for a shorter time.
const MIN_PAUSE: Duration = Duration::from_millis(1);

/// The live feed
///
/// A WebSocket of JSON text frames: a snapshot, then only changes. The server sends `ServerMessage`, and a client may
/// send `ClientMessage`.
#[utoipa::path(
    get, path = "/api/v1/live", tag = "Live", operation_id = "live",
    params(
        ("channels" = Option<String>, Query, pattern = "^(taxis|alerts|fleet)(,(taxis|alerts|fleet))*$",
            description = "Any of `taxis,alerts,fleet`. All by default."),
        ("bbox" = Option<String>, Query, pattern = "^-?[0-9.]+(,-?[0-9.]+){3}$",
            description = "Only what is within `west,south,east,north`."),
        ("taxi_id" = Option<Vec<String>>, Query, description = "Only these taxis, besides those in `bbox`."),
        ("max_rate" = Option<f64>, Query, minimum = 0.1, maximum = 1000, description = "The most updates a second."),
        ("alerts_after" = Option<String>, Query, description = "The `cursor` of the last `alerts` message."),
    ),
    responses((status = 101, description = "The socket is open.")),
)]
pub async fn connect(reader: Reader, params: Params, request: HttpRequest, body: web::Payload) -> Answer {
    let subscription = Subscription::from_params(&params)?;
    let alerts = params.cursor::<Vec<AlertKey>>("alerts_after")?.map(AlertProgress::after);
    Socket::serve(reader, &request, body, async move |gateway, socket| {
        Client { gateway, socket, subscription, taxis: View::default(), alerts, has_cursor: false, fleet: None }
            .run()
            .await
    })
}

struct Client<'a> {
    gateway: &'a Gateway,
    socket: &'a mut Socket,
    subscription: Subscription,
    taxis: View,
    alerts: Option<AlertProgress>,
    /// The client has received an `alerts` message, and so has a cursor.
    has_cursor: bool,
    /// The totals that were last sent to the client.
    fleet: Option<FleetMetrics>,
}

impl Client<'_> {
    async fn run(mut self) -> Result<Infallible, SocketClosed> {
        let mut changes = self.gateway.feed.subscribe();
        changes.mark_changed();
        let mut heartbeats = interval_at((Instant::now() + HEARTBEAT).into(), HEARTBEAT);
        heartbeats.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut pause_until: Option<Instant> = None;
        loop {
            let update_is_due = async {
                if let Some(until) = pause_until {
                    sleep_until(until.into()).await;
                }
                changes.changed().await
            };
            tokio::select! {
                biased;
                message = self.socket.receive() => {
                    if self.handle_message(&message?).await? {
                        pause_until = None;
                        changes.mark_changed();
                    }
                }
                _ = heartbeats.tick() => self.send(ServerMessage::Heartbeat { time_ms: now_ms() }).await?,
                Ok(()) = update_is_due => {
                    // Pausing for as long as the encoding took leaves CPU time for the pipeline under heavy load.
                    let pause = self.update().await?.max(self.subscription.interval);
                    pause_until = (pause >= MIN_PAUSE).then(|| Instant::now() + pause);
                }
            }
        }
    }

    /// Returns whether the subscription has changed.
    async fn handle_message(&mut self, message: &[u8]) -> Result<bool, SocketClosed> {
        let message =
            serde_json::from_slice(message).map_err(|error| Problem::bad_request(format!("bad message: {error}")));
        match message.and_then(Subscription::from_message) {
            Ok(Some(subscription)) => {
                if !subscription.has(Channel::Alerts) {
                    self.alerts = None;
                    self.has_cursor = false;
                }
                self.subscription = subscription;
                self.taxis = View::default();
                self.fleet = None;
                return Ok(true);
            }
            Ok(None) => self.send(ServerMessage::Heartbeat { time_ms: now_ms() }).await?,
            Err(problem) => self.send(ServerMessage::Error { detail: problem.detail }).await?,
        }
        Ok(false)
    }

    /// Sends everything that the client lacks. Returns the time that was spent on encoding taxis.
    async fn update(&mut self) -> Result<Duration, SocketClosed> {
        let mut encoding = Duration::ZERO;
        if self.subscription.has(Channel::Taxis) {
            encoding = self.update_taxis().await?;
        }
        if self.subscription.has(Channel::Alerts) {
            self.update_alerts().await?;
        }
        if self.subscription.has(Channel::Fleet) {
            let fleet = *self.gateway.feed.fleet.read();
            let previous = self.fleet.replace(fleet);
            if previous.is_none_or(|sent| sent.totals != fleet.totals || sent.changes != fleet.changes) {
                self.send(ServerMessage::Fleet { fleet: (&fleet).into() }).await?;
            }
        }
        Ok(encoding)
    }

    async fn update_taxis(&mut self) -> Result<Duration, SocketClosed> {
        let mut encoding = Duration::ZERO;
        loop {
            let began = Instant::now();
            let frames =
                self.taxis.next_frames(&self.gateway.feed.taxis, &self.subscription.filter, self.gateway.time_zone());
            encoding += began.elapsed();
            for frame in frames {
                self.socket.send(frame).await?;
            }
            if !self.taxis.is_scanning() {
                return Ok(encoding);
            }
            tokio::task::yield_now().await;
        }
    }

    async fn update_alerts(&mut self) -> Result<(), SocketClosed> {
        let filter = &self.subscription.filter;
        let wanted = |alert: &Alert| filter.passes_alert(alert);
        // The loop is bounded, so that a flood of alerts does not delay the taxis. Any alert that is left over arrived
        // after this update began, and so causes another update.
        for _ in 0..=AlertRing::CAPACITY / MAX_ITEMS {
            let mut gap = false;
            let alerts;
            let progress = {
                let ring = self.gateway.feed.alerts.read();
                match &mut self.alerts {
                    Some(progress) => {
                        gap = ring.skip_lost(progress);
                        alerts = ring.take(progress, MAX_ITEMS, wanted);
                        progress
                    }
                    fresh @ None => {
                        alerts = ring.latest(FIRST_ALERTS, wanted);
                        fresh.insert(ring.end())
                    }
                }
            };
            if std::mem::replace(&mut self.has_cursor, true) && alerts.is_empty() && !gap {
                break;
            }
            self.gateway.metrics.alert_gaps.inc_by(gap.into());
            let json = alerts.iter().map(|alert| alert.json(self.gateway.time_zone())).collect();
            let cursor = http::cursor(&progress.keys);
            self.socket.send(ServerMessage::Alerts { alerts: json, cursor, gap }.encode()).await?;
            if alerts.len() < MAX_ITEMS {
                break;
            }
        }
        Ok(())
    }

    async fn send(&mut self, message: ServerMessage<'_>) -> Result<(), SocketClosed> {
        self.socket.send(message.encode()).await
    }
}
