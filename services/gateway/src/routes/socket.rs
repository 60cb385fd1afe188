//! A WebSocket whose `send` waits for the client.
//!
//! Nothing queues up for a slow client, in actix or in the kernel. The client's task waits, and then sends the newest
//! data.

use std::{
    any::Any,
    convert::Infallible,
    num::NonZeroU32,
    pin::Pin,
    rc::Rc,
    task::{Context, Poll, ready},
    time::Duration,
};

use actix_web::{
    HttpRequest,
    body::{BodySize, BoxBody, MessageBody},
    rt::{self, time::timeout},
    web::{Bytes, Payload},
};
use actix_ws::{AggregatedMessage, AggregatedMessageStream, CloseCode, CloseReason, ProtocolError, Session};
use bytestring::ByteString;
use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use tokio::sync::{Notify, OwnedSemaphorePermit};

use crate::{
    auth::Reader,
    http::{Answer, Problem},
};

/// A client that reads nothing for this long is dropped.
const STALL_TIMEOUT: Duration = Duration::from_secs(60);
const MAX_MESSAGES_PER_S: NonZeroU32 = NonZeroU32::new(100).unwrap();

/// The socket must close. This holds the reason to send to the client, or `None` if the client has gone.
pub struct SocketClosed(Option<CloseReason>);

impl SocketClosed {
    fn because(code: CloseCode, reason: &str) -> Self {
        Self(Some((code, reason).into()))
    }
}

impl From<Problem> for SocketClosed {
    fn from(problem: Problem) -> Self {
        Self::because(CloseCode::Error, &problem.detail)
    }
}

pub struct Socket {
    reader: Reader,
    session: Session,
    incoming: AggregatedMessageStream,
    /// Wakes `send` when actix has taken a frame.
    taken: Rc<Notify>,
    /// Limits the messages that the client sends.
    message_rate: DefaultDirectRateLimiter,
}

impl Socket {
    /// Answers the handshake, and runs `handler` until it ends or the gateway stops.
    pub fn serve(
        reader: Reader,
        request: &HttpRequest,
        body: Payload,
        handler: impl AsyncFnOnce(&Reader, &mut Socket) -> Result<Infallible, SocketClosed> + 'static,
    ) -> Answer {
        let (response, session, incoming) =
            actix_ws::handle(request, body).map_err(|_| Problem::bad_request("this route takes only a WebSocket"))?;
        reader.loaded_feed()?;
        let permit = reader.limits.socket_permit(&reader.metrics)?;
        let max_bytes = reader.settings().max_frame_bytes;
        let incoming = incoming.max_frame_size(max_bytes).aggregate_continuations().max_continuation_size(max_bytes);
        let taken = Rc::new(Notify::new());
        let message_rate = RateLimiter::direct(Quota::per_second(MAX_MESSAGES_PER_S));
        let mut socket = Self { reader: reader.clone(), session, incoming, taken: taken.clone(), message_rate };

        rt::spawn(async move {
            reader.metrics.socket_clients.inc();
            let SocketClosed(reason) = tokio::select! {
                Err(end) = handler(&reader, &mut socket) => end,
                () = reader.ctx.shutdown.requested() => SocketClosed::because(CloseCode::Away, "the gateway is stopping"),
            };
            reader.metrics.socket_clients.dec();
            // Closing fails only if the client has gone already.
            let _ = timeout(Duration::from_secs(1), socket.session.close(reason)).await;
        });
        Ok(response.map_body(|_, frames| Outgoing { frames, taken, _permit: permit }).map_into_boxed_body())
    }

    /// Returns once the connection has taken the text.
    pub async fn send(&mut self, text: ByteString) -> Result<(), SocketClosed> {
        self.reader.metrics.socket_bytes.inc_by(text.len() as u64);
        let handed_over = async {
            self.session.text(text).await.map_err(|_| SocketClosed(None))?;
            self.taken.notified().await;
            Ok(())
        };
        timeout(STALL_TIMEOUT, handed_over).await.unwrap_or_else(|_| {
            self.reader.metrics.stalled_sockets.inc();
            Err(SocketClosed::because(CloseCode::Policy, "the client does not read"))
        })
    }

    /// Returns the client's next message. It answers pings meanwhile, and loses no message if it is cancelled.
    pub async fn receive(&mut self) -> Result<Bytes, SocketClosed> {
        loop {
            let message = self.incoming.recv().await.ok_or(SocketClosed(None))?;
            self.count_message()?;
            match message {
                Ok(AggregatedMessage::Text(text)) => return Ok(text.into_bytes()),
                Ok(AggregatedMessage::Binary(bytes)) => return Ok(bytes),
                Ok(AggregatedMessage::Ping(bytes)) => {
                    self.session.pong(&bytes).await.map_err(|_| SocketClosed(None))?
                }
                Ok(AggregatedMessage::Pong(_)) => {}
                Ok(AggregatedMessage::Close(reason)) => return Err(SocketClosed(reason)),
                Err(ProtocolError::Overflow) => {
                    return Err(SocketClosed::because(
                        CloseCode::Size,
                        "the message is larger than gateway.max_frame_bytes",
                    ));
                }
                Err(error) => return Err(SocketClosed::because(CloseCode::Protocol, &error.to_string())),
            }
        }
    }

    fn count_message(&self) -> Result<(), SocketClosed> {
        if self.message_rate.check().is_err() {
            return Err(SocketClosed::because(
                CloseCode::Policy,
                &format!("more than {MAX_MESSAGES_PER_S} messages a second"),
            ));
        }
        Ok(())
    }
}

/// The body of the response, which holds the outgoing frames. Actix takes more frames only after it has written the
/// previous frames.
struct Outgoing {
    frames: BoxBody,
    taken: Rc<Notify>,
    _permit: OwnedSemaphorePermit,
}

impl MessageBody for Outgoing {
    type Error = <BoxBody as MessageBody>::Error;

    fn size(&self) -> BodySize {
        self.frames.size()
    }

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Result<Bytes, Self::Error>>> {
        let frames = ready!(Pin::new(&mut self.frames).poll_next(cx));
        self.taken.notify_one();
        Poll::Ready(frames)
    }
}

impl Drop for Outgoing {
    fn drop(&mut self) {
        self.taken.notify_one();
    }
}

/// Keeps the kernel from queueing megabytes of old positions for a slow client, and makes it drop a dead client.
#[cfg(target_os = "linux")]
pub fn tune_connection(connection: &dyn Any) {
    let Some(socket) = connection.downcast_ref::<rt::net::TcpStream>().map(socket2::SockRef::from) else { return };
    if let Err(error) = socket.set_tcp_notsent_lowat(128 << 10).and(socket.set_tcp_user_timeout(Some(STALL_TIMEOUT))) {
        tracing::debug!(%error, "cannot tune a connection");
    }
}

#[cfg(not(target_os = "linux"))]
pub fn tune_connection(_: &dyn Any) {}
