//! The Lua scripts that write to Redis.
//!
//! The client calls a script by the hash of its text, and loads the text when Redis does not know that hash. No hash is
//! stored, so a script may change between releases, and sinks of different releases can share one Redis.

use std::sync::LazyLock;

use redis::Script;

pub(super) static TAXIS: LazyLock<Script> = LazyLock::new(|| versioned(include_str!("taxis.lua")));
pub(super) static ALERTS: LazyLock<Script> = LazyLock::new(|| versioned(include_str!("alerts.lua")));
pub(super) static VIEWS: LazyLock<Script> = LazyLock::new(|| versioned(include_str!("views.lua")));
pub(super) static FLEET: LazyLock<Script> = LazyLock::new(|| versioned(include_str!("fleet.lua")));
pub(super) static ERASE: LazyLock<Script> = LazyLock::new(|| versioned(include_str!("erase.lua")));
pub(super) static OFFSETS: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("offsets.lua")));
pub(super) static FORGET: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("forget.lua")));

/// Returns the script with the function `newer`, which compares versions, in front of it.
fn versioned(script: &str) -> Script {
    Script::new(&[include_str!("newer.lua"), script].concat())
}
