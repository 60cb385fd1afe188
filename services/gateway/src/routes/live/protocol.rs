//! The messages of `/api/v1/live`, and what a client has subscribed to.

use std::{collections::HashSet, ops::RangeInclusive, time::Duration};

use bytestring::ByteString;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use taxiflow_store::BoundingBox;
use utoipa::ToSchema;

use crate::{
    http::{Params, Problem, bounding_box, checked_id},
    model::{Alert, Fleet, Taxi},
};

/// The most taxis or alerts in one message.
pub const MAX_ITEMS: usize = 1000;
const MAX_TAXI_IDS: usize = 1000;
const RATES: RangeInclusive<f64> = 0.1..=1000.0;

/// A message from the live feed. Ignore types that you do not know.
#[derive(Serialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum ServerMessage<'a> {
    /// The parts from `first` to `last` replace all taxis that the client has.
    Snapshot {
        first: bool,
        last: bool,
        #[schema(value_type = Vec<Taxi>)]
        taxis: Vec<&'a RawValue>,
    },
    /// Taxis that changed, and the ids of those that left the viewport.
    Taxis {
        #[schema(value_type = Vec<Taxi>)]
        taxis: Vec<&'a RawValue>,
        removed: Vec<&'a str>,
    },
    /// Oldest first.
    Alerts {
        #[schema(value_type = Vec<Alert>)]
        alerts: Vec<&'a RawValue>,
        /// Give this as `alerts_after` when you reconnect.
        cursor: String,
        /// Some alerts before these were too old to be sent.
        gap: bool,
    },
    /// The totals changed.
    Fleet { fleet: Fleet },
    /// The connection is alive.
    Heartbeat { time_ms: i64 },
    /// The client's message was refused, and nothing changed.
    Error { detail: String },
}

impl ServerMessage<'_> {
    pub fn encode(&self) -> ByteString {
        serde_json::to_string(self).unwrap_or_default().into()
    }
}

/// A message that a client of the live feed may send.
#[derive(Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case", deny_unknown_fields)]
pub enum ClientMessage {
    /// Replaces the subscription, and a new snapshot follows. A key that is left out takes its default.
    Subscribe {
        channels: Option<Vec<Channel>>,
        /// West, south, east and north.
        #[schema(min_items = 4, max_items = 4)]
        bbox: Option<[f64; 4]>,
        taxi_ids: Option<Vec<String>>,
        /// The most updates a second.
        max_rate: Option<f64>,
    },
    /// Asks the server for a heartbeat.
    Ping,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Channel {
    Taxis,
    Alerts,
    Fleet,
}

const CHANNELS: [(&str, Channel); 3] =
    [("taxis", Channel::Taxis), ("alerts", Channel::Alerts), ("fleet", Channel::Fleet)];

pub struct Subscription {
    /// `None` means all channels.
    channels: Option<Vec<Channel>>,
    pub filter: Filter,
    /// The least time between two updates.
    pub interval: Duration,
}

impl Subscription {
    pub fn from_params(params: &Params) -> Result<Self, Problem> {
        let ids: Vec<_> = params.all("taxi_id").map(str::to_owned).collect();
        let filter = Filter::new(params.bbox()?, "taxi_id", Some(ids).filter(|ids| !ids.is_empty()))?;
        Self::new(params.choices("channels", &CHANNELS)?, filter, params.number("max_rate", RATES)?)
    }

    /// Returns `None` for a ping.
    pub fn from_message(message: ClientMessage) -> Result<Option<Self>, Problem> {
        let ClientMessage::Subscribe { channels, bbox, taxi_ids, max_rate } = message else { return Ok(None) };
        let filter = Filter::new(bbox.map(bounding_box).transpose()?, "taxi_ids", taxi_ids)?;
        Self::new(channels, filter, max_rate).map(Some)
    }

    fn new(channels: Option<Vec<Channel>>, filter: Filter, max_rate: Option<f64>) -> Result<Self, Problem> {
        if max_rate.is_some_and(|rate| !RATES.contains(&rate)) {
            return Err(Problem::parameter(
                "max_rate",
                format_args!("must be from {} to {}", RATES.start(), RATES.end()),
            ));
        }
        let interval = max_rate.map_or(Duration::ZERO, |rate| Duration::from_secs_f64(1.0 / rate));
        Ok(Self { channels, filter, interval })
    }

    pub fn has(&self, channel: Channel) -> bool {
        self.channels.as_ref().is_none_or(|channels| channels.contains(&channel))
    }
}

/// Passes a taxi that is in the viewport or in the list of ids. With neither of the two, it passes every taxi.
#[derive(Default)]
pub struct Filter {
    pub viewport: Option<BoundingBox>,
    pub taxi_ids: Option<HashSet<String>>,
}

impl Filter {
    fn new(viewport: Option<BoundingBox>, name: &'static str, ids: Option<Vec<String>>) -> Result<Self, Problem> {
        if ids.as_ref().is_some_and(|ids| ids.len() > MAX_TAXI_IDS) {
            return Err(Problem::parameter(name, format_args!("may name at most {MAX_TAXI_IDS} taxis")));
        }
        ids.iter().flatten().try_for_each(|id| checked_id(name, id).map(drop))?;
        Ok(Self { viewport, taxi_ids: ids.map(HashSet::from_iter) })
    }

    pub fn passes_all(&self) -> bool {
        self.viewport.is_none() && self.taxi_ids.is_none()
    }

    #[inline]
    pub fn passes(&self, taxi_id: &str, latitude: f64, longitude: f64) -> bool {
        self.passes_all()
            || self.viewport.is_some_and(|viewport| viewport.contains(latitude, longitude))
            || self.taxi_ids.as_ref().is_some_and(|ids| ids.contains(taxi_id))
    }

    /// A call for help that has no position may come from any viewport.
    pub fn passes_alert(&self, alert: &taxiflow_proto::Alert) -> bool {
        self.passes(&alert.taxi_id, alert.latitude, alert.longitude)
            || (self.viewport.is_some() && !alert.has_position())
    }
}
