//! Every setting, with a file for each section.
//!
//! Write a field's documentation for operators, because `docs/settings.md` is generated from it.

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
mod root;
mod rules;
mod schema;
mod scope;
mod service;
mod simulator;
mod speed_unit;
mod stops;
mod values;
mod zones;

pub use self::{
    gateway::*, geo::*, influx::*, input::*, kafka::*, log::*, notifier::*, problems::*, processor::*, producer::*,
    redis::*, root::Settings, rules::*, scope::Scope, service::*, simulator::*, speed_unit::*, stops::*, values::*,
    zones::*,
};
