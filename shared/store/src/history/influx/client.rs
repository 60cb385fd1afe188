//! The HTTP client for InfluxDB. With a token it writes through the API of 2.x, which version 3 has too. Otherwise it
//! writes through the API of 1.x. Queries are InfluxQL on `/query`, which every version has.

use std::error::Error as _;

use influxdb2::{RequestError, api::write::TimestampPrecision};
use reqwest::{RequestBuilder, StatusCode, Url, header::AUTHORIZATION};
use serde::Deserialize;
use serde_json::Value;
use taxiflow_service::settings::InfluxSettings;

use super::schema::{self, Precision};
use crate::{Error, Result};

const DATABASE_MISSING: &str = "database not found";

pub(super) struct Client {
    http: reqwest::Client,
    url: Url,
    database: String,
    access: Access,
}

enum Access {
    Open,
    Password { username: String, password: String },
    Token { token: String, writer: Box<influxdb2::Client> },
}

/// Points that the server left out of a write, and will never take.
pub(super) struct Refusal {
    pub(super) points: u64,
    pub(super) reason: String,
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
        })
    }

    /// Runs InfluxQL, in which `$taxi` stands for the taxi. Returns the series of all its statements.
    pub(super) async fn query(&self, statements: &str, taxi_id: Option<&str>) -> Result<Vec<Series>> {
        let mut request = self.http.get(self.endpoint("/query"));
        request = request.query(&[("db", self.database.as_str()), ("epoch", "ms"), ("q", statements)]);
        // Without chunks, 1.x marks every answer of over 10,000 rows as partial, and `max-row-limit` may cut it.
        request = request.query(&[("chunked", "true")]);
        if let Some(id) = taxi_id {
            request = request.query(&[("params", serde_json::json!({ "taxi": schema::encode_text(id) }).to_string())]);
        }
        self.series(request).await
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
                self.series(self.http.post(self.endpoint("/query")).query(&[("q", statement)])).await?;
                tracing::info!(database = %self.database, "created the database in InfluxDB");
                action().await
            }
            outcome => outcome,
        }
    }

    /// Writes line protocol. Returns the points that the server refused, if it stored the other points.
    pub(super) async fn write(&self, lines: String, precision: Precision) -> Result<Option<Refusal>> {
        let (precision, unit) = match precision {
            Precision::Milliseconds => (TimestampPrecision::Milliseconds, "ms"),
            Precision::Nanoseconds => (TimestampPrecision::Nanoseconds, "ns"),
        };
        let (status, text) = if let Access::Token { writer, .. } = &self.access {
            match writer.write_line_protocol_with_precision(&writer.org, &self.database, lines, precision).await {
                Ok(()) => return Ok(None),
                Err(RequestError::Http { status, text }) => (status, text),
                Err(RequestError::ReqwestProcessing { source }) => return Err(self.unreachable(source)),
                Err(error) => return Err(self.unavailable(&error.to_string())),
            }
        } else {
            let request = self.http.post(self.endpoint("/write"));
            self.send(request.query(&[("db", self.database.as_str()), ("precision", unit)]).body(lines)).await?
        };
        // After a partial write the other lines are stored. Any other failure may mean that none is.
        let is_partial = status == StatusCode::UNPROCESSABLE_ENTITY
            || (status == StatusCode::BAD_REQUEST && text.contains("partial write"));
        if is_partial {
            return Ok(Some(Refusal { points: dropped(&text).unwrap_or(1), reason: excerpt(&text) }));
        }
        if status == StatusCode::NO_CONTENT { Ok(None) } else { Err(self.unavailable(&format!("{status} {text}"))) }
    }

    async fn series(&self, request: RequestBuilder) -> Result<Vec<Series>> {
        let (status, text) = self.send(request).await?;
        let chunks: Option<Vec<Answer>> =
            serde_json::Deserializer::from_str(&text).into_iter().map(|chunk| chunk.ok()).collect();
        let chunks = chunks.filter(|chunks| status.is_success() && !chunks.is_empty());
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

    async fn send(&self, request: RequestBuilder) -> Result<(StatusCode, String)> {
        let request = match &self.access {
            Access::Open => request,
            Access::Password { username, password } => request.basic_auth(username, Some(password)),
            Access::Token { token, .. } => request.header(AUTHORIZATION, format!("Token {token}")),
        };
        let response = request.send().await.map_err(|error| self.unreachable(error))?;
        Ok((response.status(), response.text().await.map_err(|error| self.unreachable(error))?))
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
        Error::Unavailable(format!("InfluxDB at {}: {}", self.url.origin().ascii_serialization(), excerpt(problem)))
    }
}

fn excerpt(text: &str) -> String {
    text.trim().chars().take(400).collect()
}

/// Returns the count in an answer such as `partial write: points beyond retention policy dropped=3`.
fn dropped(text: &str) -> Option<u64> {
    text.rsplit_once("dropped=")?.1.split(|character: char| !character.is_ascii_digit()).next()?.parse().ok()
}
