//! Watchers of a steady load. Each runs until it has seen every taxi's last fix, and fails if it never does.

mod redis;
mod sockets;
mod topic;

use std::{convert::Infallible, sync::mpsc};

pub use self::{redis::redis, sockets::sockets, topic::topic};

/// The load begins when every probe has dropped this.
pub type Starting = mpsc::Sender<Infallible>;
