//! The peers' own Protobuf format, with a record for each fix. It must match `ProtobufWire.java` in `tools/peers`.

use taxiflow_proto::Fix;

/// The format of the records on the topics.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Dialect {
    /// Blocks, or JSON
    Taxiflow,
    /// The peers' Protobuf
    Peer,
}

/// A raw fix, a processed fix or an alert. An alert has a speed only if it is a speed alert.
#[derive(prost::Message)]
pub struct PeerRecord {
    #[prost(string, tag = "1")]
    pub taxi_id: String,
    #[prost(int64, tag = "2")]
    pub time_ms: i64,
    #[prost(double, tag = "3")]
    latitude: f64,
    #[prost(double, tag = "4")]
    longitude: f64,
    #[prost(int64, tag = "6")]
    sent_at_ms: i64,
    #[prost(double, optional, tag = "7")]
    pub speed_kmh: Option<f64>,
    #[prost(double, tag = "9")]
    pub avg_speed_kmh: f64,
    #[prost(double, tag = "10")]
    pub distance_km: f64,
}

impl PeerRecord {
    pub fn raw(fix: &Fix<'_>, sent_at_ms: i64) -> Self {
        let Fix { taxi_id, time_ms, latitude, longitude, .. } = *fix;
        Self { taxi_id: taxi_id.to_owned(), time_ms, latitude, longitude, sent_at_ms, ..Self::default() }
    }
}
