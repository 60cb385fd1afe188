//! A Redis server for one test.

use std::{
    io,
    net::SocketAddr,
    ops::{Deref, DerefMut},
};

use crate::{Server, free_port, server::exchange};

/// A running Redis server. The methods of [`Server`] stop, kill and restart it.
pub struct Redis {
    server: Server,
    password: Option<String>,
}

impl Redis {
    /// Starts a server that is empty after each restart.
    pub fn start() -> Self {
        Self::with_options(&[], None)
    }

    /// Starts a server that keeps its data through a restart.
    pub fn persistent() -> Self {
        Self::with_options(&["--appendonly", "yes"], None)
    }

    pub fn with_password(password: &str) -> Self {
        Self::with_options(&["--requirepass", password], Some(password))
    }

    fn with_options(options: &[&str], password: Option<&str>) -> Self {
        let mut server = Server::new("redis", free_port(), probe);
        server.command.args(options);
        server.start_again();
        Self { server, password: password.map(str::to_owned) }
    }

    /// The value for `redis.url`, with the password if there is one.
    pub fn url(&self) -> String {
        match &self.password {
            Some(password) => format!("redis://:{password}@{}", self.address()),
            None => format!("redis://{}", self.address()),
        }
    }

    /// Deletes every key.
    pub fn flush_all(&self) {
        let login = self.password.as_ref().map(|password| format!("AUTH {password}\r\n")).unwrap_or_default();
        let answer = exchange(self.address(), &format!("{login}FLUSHALL\r\nQUIT\r\n")).expect("an answer from Redis");
        let commands = if self.password.is_some() { 3 } else { 2 };
        assert_eq!(answer, "+OK\r\n".repeat(commands), "Redis was not emptied");
    }
}

fn probe(address: SocketAddr) -> io::Result<()> {
    let answer = exchange(address, "PING\r\nQUIT\r\n")?;
    if answer.starts_with("+PONG") || answer.starts_with("-NOAUTH") { Ok(()) } else { Err(io::Error::other(answer)) }
}

impl Deref for Redis {
    type Target = Server;

    fn deref(&self) -> &Server {
        &self.server
    }
}

impl DerefMut for Redis {
    fn deref_mut(&mut self) -> &mut Server {
        &mut self.server
    }
}
