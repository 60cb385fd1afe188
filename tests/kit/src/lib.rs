//! Real Kafka, Redis and InfluxDB as child processes of a test.
//!
//! Each server has its own loopback ports and data folder. It ends when it is dropped, or when the test process dies.
//! The servers' settings are in `tools/stack`. Every error here is a panic with the reason, which fails the test.
//!
//! ```text
//! let kafka = Kafka::shared();
//! let prefix = unique_prefix();
//! let mut redis = Redis::start();
//! redis.kill();
//! redis.start_again();
//! eventually("the sink to catch up", || lag() == 0);
//! ```
#![allow(clippy::expect_used, clippy::panic, reason = "a panic is how a test fails")]

mod influx;
mod kafka;
mod process;
mod proxy;
mod redis;
mod scratch;
mod server;
mod wait;

pub use influx::Influx;
pub use kafka::{Kafka, KafkaOptions};
pub use process::Process;
pub use proxy::Proxy;
pub use redis::Redis;
pub use rustix::process::Signal;
pub use scratch::{Scratch, free_port, unique_prefix};
pub use server::Server;
pub use wait::{DEADLINE, eventually, eventually_ok};
