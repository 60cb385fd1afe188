//! A session with the challenge's server. The client follows no redirect and uses no proxy.

use std::{io::Read, time::Duration};

use anyhow::{Context as _, ensure};
use reqwest::{
    StatusCode, Url,
    blocking::{Client, RequestBuilder, Response},
    header::CONTENT_TYPE,
    redirect::Policy,
};
use taxiflow_service::{Context, Transient};

use super::protocol::{Batch, CreateRequest, TileResult};
use crate::tiff::MAX_FILE_BYTES;

const MAX_BODY_BYTES: usize = 2 * MAX_FILE_BYTES;
const MAX_PRINT_ID_BYTES: usize = 255;

pub(crate) struct Session {
    http: Client,
    server: Url,
    id: String,
}

/// A failed request. It is repeated only if it never reached the server, because only then a repeat is surely harmless.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Failure(reqwest::Error);

impl Transient for Failure {
    fn is_transient(&self) -> bool {
        self.0.is_connect()
    }
}

impl Session {
    /// Waits for the server, and creates a session there.
    pub fn create(ctx: &Context, server: &Url, create: &CreateRequest) -> anyhow::Result<Self> {
        let http = Client::builder().no_proxy().redirect(Policy::none()).timeout(Duration::from_secs(60)).build()?;
        let mut session = Self { http, server: server.clone(), id: String::new() };
        let created = send(ctx, || session.http.post(session.url(&["create"])).json(create))?;
        session.id = serde_json::from_slice(&body(created)?).context("the server's session id is not a JSON string")?;
        Ok(session)
    }

    pub fn start(&self, ctx: &Context) -> anyhow::Result<()> {
        body(send(ctx, || self.http.post(self.url(&["start", &self.id])))?).map(drop)
    }

    /// Fetches the next tile, or returns `None` after the last tile.
    pub fn next_batch(&self, ctx: &Context) -> anyhow::Result<Option<Batch>> {
        let response = send(ctx, || self.http.get(self.url(&["next_batch", &self.id])))?;
        if response.status() == StatusCode::NOT_FOUND {
            return Ok(None);
        }
        let batch: Batch = rmp_serde::from_slice(&body(response)?).context("the server sent a malformed batch")?;
        ensure!(batch.id.print_id.len() <= MAX_PRINT_ID_BYTES, "the server sent a print id that is too long");
        Ok(Some(batch))
    }

    /// Posts a result, and returns `false` if the server refuses it. After an error, the caller should try again.
    pub fn post(&self, result: &TileResult) -> anyhow::Result<bool> {
        let request = self.http.post(self.url(&["result", "0", &self.id, &result.batch_id.to_string()]));
        let response =
            request.header(CONTENT_TYPE, "application/msgpack").body(rmp_serde::to_vec_named(result)?).send()?;
        if response.status().is_server_error() || response.status().is_success() {
            return body(response).map(|_| true);
        }
        ensure!(response.status() != StatusCode::TOO_MANY_REQUESTS, "the server is busy");
        Ok(false)
    }

    /// Ends the session, and returns the server's summary of it.
    pub fn end(&self, ctx: &Context) -> anyhow::Result<String> {
        let summary = body(send(ctx, || self.http.post(self.url(&["end", &self.id])))?)?;
        Ok(String::from_utf8_lossy(&summary).into_owned())
    }

    fn url(&self, segments: &[&str]) -> Url {
        let mut url = self.server.clone();
        if let Ok(mut path) = url.path_segments_mut() {
            path.pop_if_empty().push("api").extend(segments);
        }
        url
    }
}

fn send(ctx: &Context, request: impl Fn() -> RequestBuilder) -> anyhow::Result<Response> {
    ctx.wait_for("the challenge's server", || request().send().map_err(Failure))
}

/// Reads the body of a successful response, up to [`MAX_BODY_BYTES`].
fn body(response: Response) -> anyhow::Result<Vec<u8>> {
    let status = response.status();
    let path = response.url().path().to_owned();
    ensure!(status.is_success(), "the server answered {path} with {status}");
    let mut bytes = Vec::with_capacity(response.content_length().unwrap_or(0).min(MAX_BODY_BYTES as u64) as usize);
    response.take(MAX_BODY_BYTES as u64 + 1).read_to_end(&mut bytes).with_context(|| format!("reading {path}"))?;
    ensure!(bytes.len() <= MAX_BODY_BYTES, "the server answered {path} with more than {MAX_BODY_BYTES} bytes");
    Ok(bytes)
}
