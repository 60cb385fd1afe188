//! A client of a gateway's live feed.

use std::time::Duration;

use anyhow::{Context as _, bail};
use futures_util::StreamExt;
use serde_json::Value;
use taxiflow_service::{Backoff, Context};
use tokio_tungstenite::tungstenite::{Error, Message, client::IntoClientRequest, http::header::AUTHORIZATION};
use url::Url;

/// A connection counts as lost after this long without a message. The gateway sends a heartbeat every five seconds.
const IDLE_TIMEOUT: Duration = Duration::from_secs(20);

#[derive(Debug, clap::Args)]
pub struct FeedArgs {
    /// The gateway's address [default: gateway.listen, which is http://127.0.0.1:8000]
    #[arg(value_name = "URL")]
    gateway: Option<String>,

    /// A token with the role read
    #[arg(long, env = "TAXIFLOW_TOKEN", hide_env_values = true)]
    token: Option<String>,
}

impl FeedArgs {
    pub fn is_given(&self) -> bool {
        self.gateway.is_some()
    }

    fn url(&self, ctx: &Context) -> anyhow::Result<Url> {
        let given = self.gateway.clone().unwrap_or_else(|| ctx.settings.gateway.listen.to_string());
        let address = match given.split_once("://") {
            Some(("http" | "ws", rest)) => format!("ws://{rest}"),
            Some(("https" | "wss", rest)) => format!("wss://{rest}"),
            Some((scheme, _)) => bail!("a gateway's address begins with http:// or https://, not {scheme}://"),
            None => format!("ws://{given}"),
        };
        let mut url: Url = address.parse().context("the gateway's address is not a URL")?;
        let base = url.path().trim_end_matches('/').trim_end_matches("/api/v1/live").to_owned();
        url.set_path(&format!("{base}/api/v1/live"));
        Ok(url)
    }

    /// Calls `each` for every message, until a shutdown or an error. After the first connection has succeeded, it
    /// reconnects by itself and misses no alert.
    pub async fn follow(
        &self,
        ctx: &Context,
        query: &[(&str, &str)],
        mut each: impl FnMut(&Value) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let base = self.url(ctx)?;
        // The cursor says which alerts have been received, so that a new connection can continue after them.
        let mut cursor: Option<String> = None;
        // This is `None` until a connection has been lost, so a failure of the first connection is an error.
        let mut backoff: Option<Backoff> = None;
        let address = base[url::Position::BeforeHost..url::Position::AfterPort].to_owned();
        let following = async {
            loop {
                let mut url = base.clone();
                url.query_pairs_mut()
                    .extend_pairs(query)
                    .extend_pairs(cursor.iter().map(|cursor| ("alerts_after", cursor)));
                let mut request = url.as_str().into_client_request()?;
                if let Some(token) = &self.token {
                    request.headers_mut().insert(AUTHORIZATION, format!("Bearer {token}").parse().context("--token")?);
                }
                let mut socket = match (tokio_tungstenite::connect_async(request).await, &mut backoff) {
                    (Ok((socket, _)), _) => socket,
                    (Err(Error::Http(answer)), _) if matches!(answer.status().as_u16(), 401 | 403) => {
                        bail!("the gateway at {address} wants a token with the role read: give it with --token")
                    }
                    (Err(_), Some(backoff)) => {
                        tokio::time::sleep(backoff.next_pause()).await;
                        continue;
                    }
                    (Err(error), None) => {
                        bail!("no live feed at {address}: {error}. Is `taxiflow` or a gateway running there?")
                    }
                };
                while let Ok(Some(Ok(frame))) = tokio::time::timeout(IDLE_TIMEOUT, socket.next()).await {
                    if let Message::Text(text) = frame {
                        let message: Value = serde_json::from_str(&text).context("the feed is not JSON")?;
                        cursor = message["cursor"].as_str().map(str::to_owned).or(cursor.take());
                        each(&message)?;
                    }
                }
                tracing::warn!(%address, "lost the gateway; reconnecting");
                tokio::time::sleep(backoff.insert(Backoff::default()).next_pause()).await;
            }
        };
        tokio::select! {
            result = following => result,
            () = ctx.shutdown.requested() => Ok(()),
        }
    }
}

pub fn block_on<T>(work: impl Future<Output = anyhow::Result<T>>) -> anyhow::Result<T> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(work)
}

/// Returns the entries of a list in a message.
pub fn items<'a>(message: &'a Value, list: &str) -> &'a [Value] {
    message[list].as_array().map(Vec::as_slice).unwrap_or_default()
}
