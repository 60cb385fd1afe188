//! Every setting, with a file for each section.
//!
//! Write a field's documentation for operators, because `docs/settings.md` is generated from it.

mod gateway;
mod geo;
mod history;
mod influx;
mod input;
mod kafka;
mod load;
mod log;
mod misspelt;
mod notifier;
mod parse;
mod place;
mod place_state;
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
mod text_file;
mod values;
mod zones;

pub use self::{
    gateway::*,
    geo::*,
    history::*,
    influx::*,
    input::*,
    kafka::*,
    log::*,
    notifier::*,
    parse::{parse_address, parse_time_zone},
    place_state::PlaceState,
    problems::*,
    processor::*,
    producer::*,
    redis::*,
    root::Settings,
    rules::*,
    scope::Scope,
    service::*,
    simulator::*,
    speed_unit::*,
    stops::*,
    text_file::read_text_file,
    values::*,
    zones::*,
};
