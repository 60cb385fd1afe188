//! The predecessor's sockets, which each send everything again at an interval.

use std::time::Duration;

use actix_web::{HttpRequest, web};
use serde_json::Value;
use tokio::time::{MissedTickBehavior, interval};

use super::{
    fleet_list::{FRESH_FOR, FleetListCache, fleet_size},
    shapes,
};
use crate::{
    auth::Reader,
    http::{Answer, Params},
    routes::socket::{Socket, SocketClosed},
};

const INCIDENTS: usize = 50;

pub async fn taxis(
    reader: Reader,
    cache: web::Data<FleetListCache>,
    params: Params,
    request: HttpRequest,
    body: web::Payload,
) -> Answer {
    repeat(reader, &params, &request, body, async move |gateway, socket| {
        let list = cache.get(gateway, FRESH_FOR).await?;
        for batch in 0..list.batches() {
            socket.send(list.frame(batch, gateway).await?).await?;
        }
        Ok(())
    })
}

pub async fn incidents(reader: Reader, params: Params, request: HttpRequest, body: web::Payload) -> Answer {
    repeat(reader, &params, &request, body, async |gateway, socket| {
        let totals = gateway.feed.fleet.read().totals.unwrap_or_default();
        let latest = gateway.feed.alerts.read().latest(INCIDENTS, |alert| alert.kind().is_violation());
        // The totals come by another topic, and may be a moment behind.
        let total = (totals.speed_alerts + totals.geofence_alerts).max(latest.len() as u64);
        send(socket, shapes::incidents(total, latest.iter().map(|kept| &kept.alert), gateway.time_zone())).await
    })
}

pub async fn fleet(reader: Reader, params: Params, request: HttpRequest, body: web::Payload) -> Answer {
    repeat(reader, &params, &request, body, async |gateway, socket| {
        let fleet = *gateway.feed.fleet.read();
        send(socket, shapes::fleet(&fleet, fleet_size(&gateway.feed), gateway.time_zone())).await
    })
}

async fn send(socket: &mut Socket, message: Value) -> Result<(), SocketClosed> {
    socket.send(message.to_string().into()).await
}

fn repeat(
    reader: Reader,
    params: &Params,
    request: &HttpRequest,
    body: web::Payload,
    send_snapshot: impl AsyncFn(&Reader, &mut Socket) -> Result<(), SocketClosed> + 'static,
) -> Answer {
    let period = Duration::from_secs_f64(params.number("ws_interval", 1.0..=10.0)?.unwrap_or(1.0));
    Socket::serve(reader, request, body, async move |gateway, socket| {
        let mut ticks = interval(period);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        ticks.tick().await;
        loop {
            send_snapshot(gateway, socket).await?;
            loop {
                tokio::select! {
                    _ = ticks.tick() => break,
                    ignored = socket.receive() => drop(ignored?),
                }
            }
        }
    })
}
