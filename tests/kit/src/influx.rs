//! An InfluxDB server for one test.

use std::{
    io,
    net::SocketAddr,
    ops::{Deref, DerefMut},
};

use crate::{Server, free_port, server::exchange};

/// An InfluxDB server that starts with no database. The methods of [`Server`] stop, kill and restart it.
pub struct Influx(Server);

impl Influx {
    pub fn start() -> Self {
        Self::with_environment(&[])
    }

    /// Starts a server that accepts only this user, who is its administrator.
    pub fn with_credentials(user: &str, password: &str) -> Self {
        let influx = Self::with_environment(&[("INFLUXDB_HTTP_AUTH_ENABLED", "true")]);
        let statement = format!("CREATE USER \"{user}\" WITH PASSWORD '{password}' WITH ALL PRIVILEGES");
        let query: String = statement.bytes().map(|byte| format!("%{byte:02X}")).collect();
        let answer =
            exchange(influx.address(), &format!("POST /query?q={query} HTTP/1.0\r\nContent-Length: 0\r\n\r\n"))
                .expect("an answer from InfluxDB");
        assert!(answer.contains(" 200 ") && !answer.contains("error"), "InfluxDB made no user: {answer}");
        influx
    }

    /// Starts a server with `INFLUXDB_*` variables, which override its settings.
    pub fn with_environment(variables: &[(&str, &str)]) -> Self {
        let mut server = Server::new("influx", free_port(), probe);
        server.command.arg(free_port().to_string()).envs(variables.iter().copied());
        server.start_again();
        Self(server)
    }

    /// The value for `influx.url`.
    pub fn url(&self) -> String {
        format!("http://{}", self.address())
    }
}

fn probe(address: SocketAddr) -> io::Result<()> {
    let answer = exchange(address, "GET /ping HTTP/1.0\r\n\r\n")?;
    if answer.contains(" 204 ") { Ok(()) } else { Err(io::Error::other(answer)) }
}

impl Deref for Influx {
    type Target = Server;

    fn deref(&self) -> &Server {
        &self.0
    }
}

impl DerefMut for Influx {
    fn deref_mut(&mut self) -> &mut Server {
        &mut self.0
    }
}
