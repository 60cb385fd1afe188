//! Every setting, with a file for each section.
//!
//! A field's documentation is written for operators: `docs/settings.md` is generated from it.

mod gateway;
mod geo;
mod influx;
mod input;
mod kafka;
mod load;
mod log;
mod notifier;
mod problems;
mod processor;
mod producer;
mod redis;
mod reference;
mod rules;
mod service;
mod simulator;
mod stops;
mod values;
mod zones;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use taxiflow_proto::{Format, Wire, time::Tz};

pub use self::{
    gateway::*, geo::*, influx::*, input::*, kafka::*, log::*, notifier::*, problems::*, processor::*, producer::*,
    redis::*, rules::*, service::*, simulator::*, stops::*, values::*, zones::*,
};

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The IANA zone of times that name none, in files and in JSON.
    #[schemars(with = "String")]
    #[serde(deserialize_with = "zone")]
    pub timezone: Tz,
    /// What happens to a fix: see [the rules](rules.md).
    pub rules: RulesSettings,
    /// Areas with alerts of their own: see [zones](zones.md).
    pub zones: ZonesSettings,
    /// How a trip is cut into stops and drives: see [reports](reports.md).
    pub stops: StopsSettings,
    /// The topics, and the cluster that holds them.
    pub kafka: KafkaSettings,
    /// The live store.
    pub redis: RedisSettings,
    /// The history store.
    pub influx: InfluxSettings,
    /// How files are read.
    pub input: InputSettings,
    /// How fixes are replayed.
    pub producer: ProducerSettings,
    /// The simulated fleet.
    pub simulator: SimulatorSettings,
    /// Checkpoints, silence, and how long a taxi is remembered.
    pub processor: ProcessorSettings,
    /// Supply, demand and hotspots: see [city analytics](analytics.md).
    pub geo: GeoSettings,
    /// The API, the dashboard and who may use them.
    pub gateway: GatewaySettings,
    /// Alerts to webhooks: see [notifications](notifications.md).
    pub notifier: NotifierSettings,
    /// Probes and shutdown, for every service.
    pub service: ServiceSettings,
    /// Logs, which go to standard error.
    pub log: LogSettings,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            timezone: Tz::Asia__Shanghai,
            rules: RulesSettings::default(),
            zones: ZonesSettings::default(),
            stops: StopsSettings::default(),
            kafka: KafkaSettings::default(),
            redis: RedisSettings::default(),
            influx: InfluxSettings::default(),
            input: InputSettings::default(),
            producer: ProducerSettings::default(),
            simulator: SimulatorSettings::default(),
            processor: ProcessorSettings::default(),
            geo: GeoSettings::default(),
            gateway: GatewaySettings::default(),
            notifier: NotifierSettings::default(),
            service: ServiceSettings::default(),
            log: LogSettings::default(),
        }
    }
}

impl Settings {
    /// Every value that is out of range or at odds with another.
    pub fn check(&self) -> Result<(), Problems> {
        let mut problems = Problems::default();
        self.rules.check(&mut problems);
        self.zones.check(&mut problems);
        self.stops.check(&mut problems);
        self.kafka.check(&mut problems);
        self.redis.check(&mut problems);
        self.influx.check(&mut problems);
        self.input.check(&mut problems);
        self.producer.check(&mut problems);
        self.simulator.check(&mut problems);
        self.processor.check(&mut problems);
        self.geo.check(&mut problems);
        self.gateway.check(&mut problems);
        self.notifier.check(&mut problems);
        self.service.check(&mut problems);
        self.log.check(&mut problems);
        problems.into_result()
    }

    /// The reader and writer of messages that these settings ask for.
    pub fn wire(&self) -> Wire {
        let format = match self.kafka.format {
            WireFormat::Protobuf => Format::Protobuf,
            WireFormat::Json => Format::Json,
        };
        Wire { format, zone: self.timezone }
    }

    /// As a settings file, with secrets masked.
    pub fn to_toml(&self) -> anyhow::Result<String> {
        Ok(toml::to_string(self)?)
    }
}

fn zone<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Tz, D::Error> {
    let name = String::deserialize(deserializer)?;
    name.parse()
        .map_err(|_| serde::de::Error::custom(format!("{name:?} is not a time zone, such as Europe/Rome or UTC")))
}
