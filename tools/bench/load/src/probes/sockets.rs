//! Clients of the live feed. Each must end up with the last fix of exactly the taxis in its viewport.

use std::{cell::RefCell, collections::HashMap, net::SocketAddr, time::Duration};

use anyhow::{Context as _, bail, ensure};
use futures_util::{StreamExt, TryStreamExt, stream::FuturesUnordered};
use memchr::memmem;
use rand::{SeedableRng, rngs::SmallRng};
use tokio::net::TcpStream;
use tokio_tungstenite::{
    MaybeTlsStream, WebSocketStream, connect_async_with_config,
    tungstenite::{Message, protocol::WebSocketConfig},
};

use super::StartGuard;
use crate::{
    fleet::{self, Area, Position},
    recorder::Recorder,
    schedule::{Schedule, ScheduledFix},
};

/// A viewport is a screen at street level, which shows about a hundredth of the city.
const VIEWPORT_WIDTH_KM: f64 = 3.0;
const VIEWPORT_HEIGHT_KM: f64 = 2.0;
/// The gateway sends a heartbeat every five seconds.
const READ_TIMEOUT: Duration = Duration::from_secs(60);

pub fn sockets(
    gateway: SocketAddr,
    viewports: Option<u32>,
    schedule: &Schedule,
    start_guard: StartGuard,
) -> anyhow::Result<Recorder> {
    let mut rng = SmallRng::seed_from_u64(1);
    let viewport = |_| Some(Area::around(Position::random(&mut rng), VIEWPORT_WIDTH_KM, VIEWPORT_HEIGHT_KM));
    let viewports: Vec<_> = viewports.map_or(vec![None], |count| (0..count).map(viewport).collect());
    let last_positions = fleet::last_positions(schedule.taxis, schedule.rounds);
    let recorder = RefCell::new(Recorder::new(schedule.fixes())?);
    crate::runtime::block_on(async {
        let following = FuturesUnordered::new();
        for viewport in viewports {
            let client = Client::connect(gateway, viewport, &last_positions, schedule).await?;
            following.push(client.follow(&recorder));
        }
        drop(start_guard);
        // Clients stay connected until all are done, so that the gateway's work does not shrink towards the end.
        following.try_collect::<Vec<_>>().await.map(drop)
    })?;
    Ok(recorder.into_inner())
}

struct Client<'a> {
    socket: WebSocketStream<MaybeTlsStream<TcpStream>>,
    schedule: &'a Schedule,
    viewport: Option<Area>,
    last_positions: &'a [Position],
    /// For each taxi that the client knows, the first round that it has not seen.
    unseen: HashMap<u32, u32>,
    /// The number of taxis whose last fix is in the viewport, and has not arrived yet.
    awaited: usize,
}

impl<'a> Client<'a> {
    /// Returns once the snapshot is complete.
    async fn connect(
        gateway: SocketAddr,
        viewport: Option<Area>,
        last_positions: &'a [Position],
        schedule: &'a Schedule,
    ) -> anyhow::Result<Self> {
        let bbox = viewport.map(|viewport| format!("&bbox={}", viewport.bbox())).unwrap_or_default();
        let url = format!("ws://{gateway}/api/v1/live?channels=taxis{bbox}");
        // The buffer is zeroed for every read, which is most of the cost of a small message.
        let config = WebSocketConfig::default().read_buffer_size(if viewport.is_some() { 8 << 10 } else { 64 << 10 });
        let (socket, _) = connect_async_with_config(url, Some(config), true).await?;
        let awaited =
            last_positions.iter().filter(|position| viewport.is_none_or(|area| area.contains(**position))).count();
        // Without a viewport, the client expects every fix from the first round on. With a viewport, it expects a
        // taxi's fixes from when that taxi appears.
        let unseen = (0..schedule.taxis).filter(|_| viewport.is_none()).map(|taxi| (taxi, 0)).collect();
        let mut client = Self { socket, schedule, viewport, last_positions, unseen, awaited };
        while !client.receive().await?.to_text()?.contains(r#""last":true"#) {}
        Ok(client)
    }

    async fn follow(mut self, recorder: &RefCell<Recorder>) -> anyhow::Result<Self> {
        while self.awaited > 0 {
            self.schedule.check_deadline(self.awaited)?;
            let message = self.receive().await?;
            self.read(message.to_text()?, &mut recorder.borrow_mut())?;
        }
        Ok(self)
    }

    async fn receive(&mut self) -> anyhow::Result<Message> {
        loop {
            match tokio::time::timeout(READ_TIMEOUT, self.socket.next()).await.context("the gateway has gone silent")? {
                Some(Ok(message @ Message::Text(_))) => return Ok(message),
                Some(Ok(_)) => {}
                Some(Err(error)) => return Err(error.into()),
                None => bail!("the gateway closed the socket"),
            }
        }
    }

    /// Searches a message for ids and times. Parsing all of it would take CPU time from the system under test.
    fn read(&mut self, message: &str, recorder: &mut Recorder) -> anyhow::Result<()> {
        let now = self.schedule.elapsed();
        let ids = values(message, r#""taxi_id":""#, '"');
        for (taxi_id, time_ms) in ids.zip(values(message, r#""timestamp_ms":"#, ',')) {
            let Some(fix) = self.schedule.find(taxi_id, time_ms.parse()?)? else { continue };
            let ScheduledFix { taxi, round } = fix;
            let unseen = self.unseen.entry(taxi).or_insert(round);
            if round + 1 == self.schedule.rounds && round >= *unseen {
                let belongs = self.viewport.is_none_or(|area| area.contains(self.last_positions[taxi as usize]));
                ensure!(belongs, "taxi {taxi} was sent to a client whose viewport it is not in");
                self.awaited -= 1;
            }
            self.schedule.record(fix, unseen, now, recorder);
        }
        for taxi_id in values(message, r#""removed":["#, ']').flat_map(|ids| ids.split_terminator(',')) {
            self.unseen.remove(&taxi_id.trim_matches('"').parse()?);
        }
        Ok(())
    }
}

/// The text after each `key`, up to `end`.
fn values<'a>(message: &'a str, key: &'static str, end: char) -> impl Iterator<Item = &'a str> {
    memmem::find_iter(message.as_bytes(), key).filter_map(move |start| message[start + key.len()..].split(end).next())
}
