//! The HTTP client for InfluxDB. With a token it writes through the API of 2.x, which version 3 has too. Otherwise it
//! writes through the API of 1.x. Queries are InfluxQL on `/query`, which every version has.

use std::{
    error::Error as _,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::Duration,
};

use influxdb2::{RequestError, api::write::TimestampPrecision};
use reqwest::{
    RequestBuilder, StatusCode, Url,
    header::{AUTHORIZATION, CONTENT_TYPE, RETRY_AFTER},
};
use serde::Deserialize;
use serde_json::Value;
use taxiflow_service::settings::InfluxSettings;

use super::{
    retry_after::{self, Pause},
    schema::{self, Precision},
};
use crate::{Error, Result};

const DATABASE_MISSING: &str = "database not found";
/// InfluxDB 3 says this up to 3.6, which ignores the parameters of a query.
const PARAMETER_IGNORED: &str = "but its value is undefined";
/// InfluxDB 3 says this of a statement that it can parse but not run.
const NOT_IMPLEMENTED: &str = "not implemented";
/// The answers to a statement that the server will never run for us.
const REFUSALS: [StatusCode; 5] = [
    StatusCode::BAD_REQUEST,
    StatusCode::FORBIDDEN,
    StatusCode::NOT_FOUND,
    StatusCode::METHOD_NOT_ALLOWED,
    StatusCode::NOT_IMPLEMENTED,
];
/// The pause after a write that `influxdb2` reports as throttled. That crate does not pass on `Retry-After`.
const PAUSE_WITHOUT_HEADER: Duration = Duration::from_secs(5);

pub(super) struct Client {
    http: reqwest::Client,
    url: Url,
    database: String,
    access: Access,
    pause: Pause,
    /// The server has throttled a write. Later writes do not go through `influxdb2`, so that their headers can be read.
    needs_headers: AtomicBool,
}

enum Access {
    Open,
    Password { username: String, password: String },
    Token { token: String, writer: Box<influxdb2::Client> },
}

/// Points that the server left out of a write, and will never take.
#[derive(Clone)]
pub(super) struct Refusal {
    pub(super) points: u64,
    pub(super) reason: String,
}

pub(super) enum WriteAnswer {
    /// The server has stored all points but those that it refuses.
    Stored(Option<Refusal>),
    /// The body is above the server's limit, and nothing is stored. The text is the reason.
    TooLarge(String),
    /// The server has too many requests, and nothing is stored.
    Throttled(Error),
}

struct Response {
    status: StatusCode,
    is_json: bool,
    text: String,
}

#[derive(Deserialize)]
struct Answer {
    results: Vec<Statement>,
}

#[derive(Deserialize)]
struct Statement {
    #[serde(default)]
    series: Vec<Series>,
    error: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct Series {
    #[serde(default)]
    pub(super) tags: serde_json::Map<String, Value>,
    #[serde(default)]
    pub(super) values: Vec<Value>,
    /// More of the series follows in the next chunk.
    #[serde(default)]
    partial: bool,
}

impl Client {
    pub(super) fn new(settings: &InfluxSettings) -> Result<Self> {
        let no_client =
            |problem: &dyn std::fmt::Display| Error::permanent(format!("no client for InfluxDB: {problem}"));
        let url = settings.url.as_ref().ok_or_else(|| Error::permanent("influx.url is not set"))?.expose().clone();
        let builder = || reqwest::Client::builder().timeout(settings.timeout.get());
        let access = if let Some(token) = &settings.token {
            let writer = influxdb2::ClientBuilder::with_builder(builder(), url.as_str(), &settings.org, token.expose());
            Access::Token {
                token: token.expose().to_owned(),
                writer: Box::new(writer.build().map_err(|error| no_client(&error))?),
            }
        } else if let (Some(username), Some(password)) = (&settings.username, &settings.password) {
            Access::Password { username: username.clone(), password: password.expose().to_owned() }
        } else {
            Access::Open
        };
        Ok(Self {
            http: builder().build().map_err(|error| no_client(&error))?,
            url,
            database: settings.database.clone(),
            access,
            pause: Pause::default(),
            needs_headers: AtomicBool::new(false),
        })
    }

    /// Runs InfluxQL, in which `$taxi` stands for the taxi. Returns the series of all its statements.
    pub(super) async fn query(&self, statements: &str, taxi_id: Option<&str>) -> Result<Vec<Series>> {
        let mut request = self.http.get(self.endpoint("/query"));
        request = request.query(&[("db", self.database.as_str()), ("epoch", "ms"), ("q", statements)]);
        // Without chunks, 1.x marks every answer of over 10,000 rows as partial, and `max-row-limit` may cut it.
        request = request.query(&[("chunked", "true")]);
        if let Some(id) = taxi_id {
            request = request.query(&[("params", parameters(id))]);
        }
        self.series(request).await
    }

    /// Runs a statement that deletes. The error is permanent if the server cannot delete, or does not allow it.
    pub(super) async fn delete(&self, statement: &str, taxi_id: &str) -> Result<()> {
        self.check_pause()?;
        let request = self.http.post(self.endpoint("/query"));
        let request =
            request.query(&[("db", self.database.as_str()), ("q", statement), ("params", &parameters(taxi_id))]);
        let response = self.send(request).await?;
        let is_refused = REFUSALS.contains(&response.status) || response.text.contains(NOT_IMPLEMENTED);
        match self.read_series(response) {
            Err(error) if is_refused => Err(Error::permanent(error.to_string())),
            outcome => outcome.map(drop),
        }
    }

    /// Runs an action. If the database is missing, it creates the database and runs the action again. Only 1.x allows
    /// that. In later versions, an operator creates the database along with the token.
    pub(super) async fn with_database<T, F: Future<Output = Result<T>>>(&self, action: impl Fn() -> F) -> Result<T> {
        match action().await {
            Err(Error::Unavailable(problem))
                if problem.contains(DATABASE_MISSING) && !matches!(self.access, Access::Token { .. }) =>
            {
                let statement =
                    format!("CREATE DATABASE \"{}\"", self.database.replace('\\', "\\\\").replace('"', "\\\""));
                let created = self.series(self.http.post(self.endpoint("/query")).query(&[("q", statement)])).await;
                created.map_err(|error| Error::Unavailable(format!("{problem}; creating it failed: {error}")))?;
                tracing::info!(database = %self.database, "created the database in InfluxDB");
                action().await
            }
            outcome => outcome,
        }
    }

    /// Writes line protocol.
    pub(super) async fn write(&self, lines: String, precision: Precision) -> Result<WriteAnswer> {
        if let Err(error) = self.check_pause() {
            return Ok(WriteAnswer::Throttled(error));
        }
        let Response { status, text, .. } = self.post_lines(lines, precision).await?;
        let failure = || self.unavailable(&format!("{status} {text}"));
        match status {
            StatusCode::NO_CONTENT => Ok(WriteAnswer::Stored(None)),
            // After a partial write the other lines are stored. Version 3 also uses these statuses when it stores none.
            StatusCode::BAD_REQUEST | StatusCode::UNPROCESSABLE_ENTITY if text.contains("partial write") => {
                Ok(WriteAnswer::Stored(Some(Refusal { points: dropped(&text).unwrap_or(1), reason: excerpt(&text) })))
            }
            StatusCode::PAYLOAD_TOO_LARGE => Ok(WriteAnswer::TooLarge(failure().to_string())),
            _ if is_throttling(status) => Ok(WriteAnswer::Throttled(failure())),
            _ => Err(failure()),
        }
    }

    async fn post_lines(&self, lines: String, precision: Precision) -> Result<Response> {
        let (precision, unit) = match precision {
            Precision::Milliseconds => (TimestampPrecision::Milliseconds, "ms"),
            Precision::Nanoseconds => (TimestampPrecision::Nanoseconds, "ns"),
        };
        let request = match &self.access {
            Access::Token { writer, .. } if !self.needs_headers.load(Relaxed) => {
                let outcome = writer.write_line_protocol_with_precision(&writer.org, &self.database, lines, precision);
                return self.response_from_crate(outcome.await);
            }
            Access::Token { writer, .. } => self
                .http
                .post(self.endpoint("/api/v2/write"))
                .query(&[("org", &writer.org), ("bucket", &self.database)]),
            Access::Open | Access::Password { .. } => {
                self.http.post(self.endpoint("/write")).query(&[("db", &self.database)])
            }
        };
        self.send(request.query(&[("precision", unit)]).body(lines)).await
    }

    fn response_from_crate(&self, outcome: std::result::Result<(), RequestError>) -> Result<Response> {
        let (status, text) = match outcome {
            Ok(()) => (StatusCode::NO_CONTENT, String::new()),
            Err(RequestError::Http { status, text }) => (status, text),
            Err(RequestError::ReqwestProcessing { source }) => return Err(self.unreachable(source)),
            Err(error) => return Err(self.unavailable(&error.to_string())),
        };
        if is_throttling(status) {
            self.needs_headers.store(true, Relaxed);
            self.pause.extend(PAUSE_WITHOUT_HEADER);
        }
        Ok(Response { status, is_json: false, text })
    }

    async fn series(&self, request: RequestBuilder) -> Result<Vec<Series>> {
        self.check_pause()?;
        self.read_series(self.send(request).await?)
    }

    fn read_series(&self, response: Response) -> Result<Vec<Series>> {
        let Response { status, is_json, text } = response;
        let chunks: Option<Vec<Answer>> =
            serde_json::Deserializer::from_str(&text).into_iter().map(|chunk| chunk.ok()).collect();
        // Version 3 sends no chunk at all if there are no rows. Only the type tells that from another server's page.
        let chunks = chunks.filter(|chunks| status.is_success() && (is_json || !chunks.is_empty()));
        let chunks = chunks.ok_or_else(|| self.unavailable(&format!("{status} {text}")))?;
        let mut series = Vec::new();
        for statement in chunks.into_iter().flat_map(|chunk| chunk.results) {
            // A query can fail with status 200.
            if let Some(error) = statement.error {
                return Err(self.unavailable(&error));
            }
            series.extend(statement.series);
        }
        if series.last().is_some_and(|series| series.partial) {
            return Err(self.unavailable("it cut an answer short"));
        }
        Ok(series)
    }

    async fn send(&self, request: RequestBuilder) -> Result<Response> {
        let request = match &self.access {
            Access::Open => request,
            Access::Password { username, password } => request.basic_auth(username, Some(password)),
            Access::Token { token, .. } => request.header(AUTHORIZATION, format!("Token {token}")),
        };
        let response = request.send().await.map_err(|error| self.unreachable(error))?;
        let status = response.status();
        let header = |name| response.headers().get(name).and_then(|value| value.to_str().ok());
        if let Some(length) = header(RETRY_AFTER).filter(|_| is_throttling(status)).and_then(retry_after::parse) {
            self.pause.extend(length);
        }
        let is_json = header(CONTENT_TYPE).is_some_and(|media_type| media_type.starts_with("application/json"));
        Ok(Response { status, is_json, text: response.text().await.map_err(|error| self.unreachable(error))? })
    }

    fn check_pause(&self) -> Result<()> {
        let Some(remaining) = self.pause.remaining() else { return Ok(()) };
        Err(self.unavailable(&format!("it has asked for a pause, which ends in {} s", remaining.as_secs() + 1)))
    }

    fn endpoint(&self, path: &str) -> Url {
        let mut url = self.url.clone();
        url.set_path(path);
        url
    }

    /// Describes a failed request by its cause, because the error's own text would repeat the whole query.
    fn unreachable(&self, error: reqwest::Error) -> Error {
        self.unavailable(&error.source().map(ToString::to_string).unwrap_or_else(|| error.without_url().to_string()))
    }

    fn unavailable(&self, problem: &str) -> Error {
        let origin = self.url.origin().ascii_serialization();
        let hint = if problem.contains(PARAMETER_IGNORED) { "InfluxDB 3 must be 3.7 or later: " } else { "" };
        Error::Unavailable(format!("InfluxDB at {origin}: {hint}{}", excerpt(problem)))
    }
}

/// Returns the bound parameters of a statement in which `$taxi` stands for this taxi.
fn parameters(taxi_id: &str) -> String {
    serde_json::json!({ "taxi": schema::encode_text(taxi_id) }).to_string()
}

fn is_throttling(status: StatusCode) -> bool {
    matches!(status, StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE)
}

fn excerpt(text: &str) -> String {
    text.trim().chars().take(400).collect()
}

/// Returns the count in an answer such as `partial write: points beyond retention policy dropped=3`.
fn dropped(text: &str) -> Option<u64> {
    text.rsplit_once("dropped=")?.1.split(|character: char| !character.is_ascii_digit()).next()?.parse().ok()
}
