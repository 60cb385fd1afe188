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
    routes::socket::{End, Socket},
    state::Gateway,
};

const HEARTBEAT: Duration = Duration::from_secs(5);
/// What a client with no cursor gets of the alerts from before it came.
const FIRST_ALERTS: usize = 50;
/// The timer cannot wait for less.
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
        Client { gateway, socket, subscription, taxis: View::default(), alerts, greeted: false, fleet: None }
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
    /// It has had an `alerts` message, and so has a cursor.
    greeted: bool,
    /// The totals that it was last sent.
    fleet: Option<FleetMetrics>,
}

impl Client<'_> {
    async fn run(mut self) -> Result<Infallible, End> {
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
                    if self.obey(&message?).await? {
                        pause_until = None;
                        changes.mark_changed();
                    }
                }
                _ = heartbeats.tick() => self.send(ServerMessage::Heartbeat { time_ms: now_ms() }).await?,
                Ok(()) = update_is_due => {
                    // Resting as long as the encoding took leaves the pipeline its share of the machine in a flood.
                    let pause = self.update().await?.max(self.subscription.interval);
                    pause_until = (pause >= MIN_PAUSE).then(|| Instant::now() + pause);
                }
            }
        }
    }

    /// Says whether the subscription has changed.
    async fn obey(&mut self, message: &[u8]) -> Result<bool, End> {
        let message =
            serde_json::from_slice(message).map_err(|error| Problem::bad_request(format!("bad message: {error}")));
        match message.and_then(Subscription::from_message) {
            Ok(Some(subscription)) => {
                if !subscription.has(Channel::Alerts) {
                    (self.alerts, self.greeted) = (None, false);
                }
                (self.subscription, self.taxis, self.fleet) = (subscription, View::default(), None);
                return Ok(true);
            }
            Ok(None) => self.send(ServerMessage::Heartbeat { time_ms: now_ms() }).await?,
            Err(problem) => self.send(ServerMessage::Error { detail: problem.detail }).await?,
        }
        Ok(false)
    }

    /// Returns the time that went into encoding taxis.
    async fn update(&mut self) -> Result<Duration, End> {
        let mut encoding = Duration::ZERO;
        if self.subscription.has(Channel::Taxis) {
            encoding = self.update_taxis().await?;
        }
        if self.subscription.has(Channel::Alerts) {
            self.update_alerts().await?;
        }
        if self.subscription.has(Channel::Fleet) {
            let fleet = *self.gateway.feed.fleet.read();
            if self.fleet.replace(fleet).is_none_or(|sent| (sent.totals, sent.changes) != (fleet.totals, fleet.changes))
            {
                self.send(ServerMessage::Fleet { fleet: (&fleet).into() }).await?;
            }
        }
        Ok(encoding)
    }

    async fn update_taxis(&mut self) -> Result<Duration, End> {
        let mut encoding = Duration::ZERO;
        loop {
            let began = Instant::now();
            let frames =
                self.taxis.next_frames(&self.gateway.feed.taxis, &self.subscription.filter, self.gateway.time_zone());
            encoding += began.elapsed();
            for frame in frames {
                self.socket.send(frame).await?;
            }
            if !self.taxis.is_walking() {
                return Ok(encoding);
            }
            tokio::task::yield_now().await;
        }
    }

    async fn update_alerts(&mut self) -> Result<(), End> {
        let filter = &self.subscription.filter;
        let wanted = |alert: &Alert| filter.passes(&alert.taxi_id, alert.latitude, alert.longitude);
        // Bounded, so that a flood of alerts does not keep the taxis waiting. Any left over came with a new change.
        for _ in 0..=AlertRing::CAPACITY / MAX_ITEMS {
            let (alerts, gap, place) = {
                let ring = self.gateway.feed.alerts.read();
                match &mut self.alerts {
                    Some(place) => {
                        let gap = ring.skip_lost(place);
                        (ring.take(place, MAX_ITEMS, wanted), gap, place)
                    }
                    fresh @ None => (ring.latest(FIRST_ALERTS, wanted), false, fresh.insert(ring.end())),
                }
            };
            if std::mem::replace(&mut self.greeted, true) && alerts.is_empty() && !gap {
                break;
            }
            self.gateway.metrics.alert_gaps.inc_by(gap.into());
            let json = alerts.iter().map(|alert| alert.json(self.gateway.time_zone())).collect();
            self.socket
                .send(ServerMessage::Alerts { alerts: json, cursor: http::cursor(&place.marks), gap }.encode())
                .await?;
            if alerts.len() < MAX_ITEMS {
                break;
            }
        }
        Ok(())
    }

    async fn send(&mut self, message: ServerMessage<'_>) -> Result<(), End> {
        self.socket.send(message.encode()).await
    }
}
