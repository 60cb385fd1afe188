//! The top level of the settings, and the values that are derived from more than one section.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use taxiflow_clean::CleanRules;
use taxiflow_fleet::SegmentRules;
use taxiflow_proto::{Format, Wire, time::Tz};

use super::{
    CityArea, GatewaySettings, GeoSettings, HistorySettings, InfluxSettings, InputSettings, KafkaSettings, LogSettings,
    NotifierSettings, PlaceState, Problems, ProcessorSettings, ProducerSettings, RedisSettings, RulesSettings,
    ServiceSettings, SimulatorSettings, StopsSettings, TaxiLimit, WireFormat, ZonesSettings, parse,
};

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The IANA time zone for times that have no time zone of their own, in files and in JSON. Days end at its
    /// midnight. If it is not set, it can [come from the fixes](input.md#another-city).
    #[schemars(with = "String")]
    #[serde(deserialize_with = "parse::time_zone")]
    pub timezone: Tz,
    /// How fixes are cleaned, and when they raise alerts: see [the rules](rules.md).
    pub rules: RulesSettings,
    /// Areas with alerts of their own: see [zones](zones.md).
    pub zones: ZonesSettings,
    /// How a trip is cut into stops and drives: see [reports](reports.md).
    pub stops: StopsSettings,
    /// The topics, and the Kafka cluster that holds them.
    pub kafka: KafkaSettings,
    /// The live store, which holds each taxi's latest state.
    pub redis: RedisSettings,
    /// The history store, which holds past positions and alerts.
    pub influx: InfluxSettings,
    /// History in a data folder: see [storage](storage.md#history-in-a-data-folder).
    pub history: HistorySettings,
    /// How files are read.
    pub input: InputSettings,
    /// How fixes are replayed.
    pub producer: ProducerSettings,
    /// The simulated fleet.
    pub simulator: SimulatorSettings,
    /// Checkpoints, silent taxis, and how long a taxi is remembered.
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
    #[serde(skip)]
    pub place: PlaceState,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            timezone: Self::DEFAULT_TIME_ZONE,
            rules: RulesSettings::default(),
            zones: ZonesSettings::default(),
            stops: StopsSettings::default(),
            kafka: KafkaSettings::default(),
            redis: RedisSettings::default(),
            influx: InfluxSettings::default(),
            history: HistorySettings::default(),
            input: InputSettings::default(),
            producer: ProducerSettings::default(),
            simulator: SimulatorSettings::default(),
            processor: ProcessorSettings::default(),
            geo: GeoSettings::default(),
            gateway: GatewaySettings::default(),
            notifier: NotifierSettings::default(),
            service: ServiceSettings::default(),
            log: LogSettings::default(),
            place: PlaceState::default(),
        }
    }
}

impl Settings {
    pub(super) const DEFAULT_TIME_ZONE: Tz = Tz::Asia__Shanghai;

    /// Returns every value that is out of range or conflicts with another value.
    pub fn check(&self) -> Result<(), Problems> {
        let mut problems = Problems::default();
        self.rules.check(&mut problems);
        self.zones.check(&mut problems);
        self.stops.check(&mut problems);
        self.kafka.check(&mut problems);
        self.redis.check(&mut problems);
        self.influx.check(&mut problems);
        self.history.check(&mut problems);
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

    pub fn taxi_limit(&self, shards: u32) -> TaxiLimit {
        TaxiLimit::new(self.processor.max_taxis, shards, self.processor.keep_ended)
    }

    /// Returns the encoder and decoder for the configured message format.
    pub fn wire(&self) -> Wire {
        let format = match self.kafka.format {
            WireFormat::Protobuf => Format::Protobuf,
            WireFormat::Json => Format::Json,
        };
        Wire { format, zone: self.timezone }
    }

    /// Returns the cities of `geo.cities`. If that list is empty, returns one city around the centre.
    pub fn cities(&self) -> Vec<CityArea> {
        if !self.geo.cities.is_empty() {
            return self.geo.cities.to_vec();
        }
        vec![CityArea {
            name: "centre".to_owned(),
            latitude: self.rules.centre_lat,
            longitude: self.rules.centre_lon,
            radius_km: self.geo.radius_km,
        }]
    }

    /// Returns the rules by which a trip is cut into stops, drives and days.
    pub fn segment_rules(&self) -> SegmentRules {
        let StopsSettings { radius_m, min_duration, max_gap } = self.stops;
        SegmentRules {
            stop_radius_m: radius_m,
            stop_after_ms: min_duration.as_ms(),
            max_gap_ms: max_gap.as_ms(),
            zone: self.timezone,
        }
    }

    /// Returns the rules of the `clean` profile, with the default values for zones.
    pub fn clean_rules(&self) -> CleanRules {
        let mut rules = CleanRules::default();
        rules.common = self.rules.rules();
        rules.segments = self.segment_rules();
        rules.max_accuracy_m = self.rules.max_accuracy_m;
        rules.late_window_ms = self.rules.late_window.as_ms();
        rules
    }

    #[deprecated(note = "renamed to `segment_rules`")]
    pub fn diary_rules(&self) -> SegmentRules {
        self.segment_rules()
    }

    /// Returns the settings in the form of a settings file, with secrets masked.
    pub fn to_toml(&self) -> anyhow::Result<String> {
        Ok(toml::to_string(self)?)
    }
}
