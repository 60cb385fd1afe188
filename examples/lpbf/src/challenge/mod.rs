//! The challenge's protocol: its messages, a client, and a small server for trying the client.

mod client;
mod protocol;
pub mod server;

pub(crate) use self::{
    client::Session,
    protocol::{CreateRequest, TileResult},
};
