//! A receiver of the notifier's requests, on loopback.

use std::{
    collections::BTreeSet,
    io::{BufRead, BufReader, Read, Write},
    net::{TcpListener, TcpStream},
    sync::{Arc, Mutex},
    thread,
};

use serde_json::Value;

pub struct Webhook {
    pub url: String,
    alert_ids: Arc<Mutex<BTreeSet<String>>>,
}

impl Webhook {
    pub fn start() -> Self {
        Self::start_on(0)
    }

    pub fn start_on(port: u16) -> Self {
        let listener = TcpListener::bind(("127.0.0.1", port)).unwrap();
        let url = format!("http://{}/alerts", listener.local_addr().unwrap());
        let alert_ids = Arc::<Mutex<_>>::default();
        let received = Arc::clone(&alert_ids);
        thread::spawn(move || {
            for connection in listener.incoming().flatten() {
                let received = Arc::clone(&received);
                thread::spawn(move || serve(&connection, &received));
            }
        });
        Self { url, alert_ids }
    }

    /// Returns the id of every alert that has arrived.
    pub fn alert_ids(&self) -> BTreeSet<String> {
        self.alert_ids.lock().unwrap().clone()
    }
}

/// Accepts each request, until the connection ends.
fn serve(mut connection: &TcpStream, received: &Mutex<BTreeSet<String>>) {
    let mut reader = BufReader::new(connection);
    while let Some(body) = next_body(&mut reader) {
        received.lock().unwrap().insert(body["data"]["id"].as_str().unwrap().to_owned());
        if connection.write_all(b"HTTP/1.1 204 No Content\r\n\r\n").is_err() {
            return;
        }
    }
}

fn next_body(reader: &mut impl BufRead) -> Option<Value> {
    let headers = reader.lines().map_while(Result::ok).take_while(|line| !line.is_empty());
    let length = headers.filter_map(|line| line.strip_prefix("content-length: ")?.parse().ok()).last()?;
    serde_json::from_reader(reader.take(length)).ok()
}
