//! A receiver of webhooks on loopback, which records each request.

use std::{
    collections::HashMap,
    io::{BufRead, BufReader, Read, Write},
    net::{TcpListener, TcpStream},
    sync::{
        Arc,
        atomic::{AtomicU16, Ordering},
    },
};

use base64::prelude::{BASE64_STANDARD, Engine};
use hmac::{Hmac, KeyInit, Mac};
use parking_lot::Mutex;
use serde_json::Value;
use taxiflow_testkit::eventually;

/// The status with which the receiver takes a request and never answers.
pub const HANG: u16 = 0;
/// The body of every answer.
pub const ANSWER: &str = "the words of the receiver";
const SIGNING_KEY: [u8; 24] = [7; 24];

/// Returns the value of a webhook's `secret` whose signatures [`Request::assert_signed`] accepts.
pub fn secret() -> String {
    format!("whsec_{}", BASE64_STANDARD.encode(SIGNING_KEY))
}

#[derive(Clone)]
pub struct Request {
    /// The path and the query.
    pub target: String,
    pub headers: HashMap<String, String>,
    pub text: String,
    /// The status with which the receiver answered.
    pub status: u16,
}

impl Request {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.text).unwrap()
    }

    /// Checks that the headers carry this id, and a signature of the id, the timestamp and the body.
    pub fn assert_signed(&self, alert_id: &str) {
        assert_eq!([&self.headers["webhook-id"], &self.headers["idempotency-key"]], [alert_id; 2]);
        let signed_text = format!("{alert_id}.{}.{}", self.headers["webhook-timestamp"], self.text);
        let signature = self.headers["webhook-signature"].strip_prefix("v1,").unwrap();
        let mac = Hmac::<sha2::Sha256>::new_from_slice(&SIGNING_KEY).unwrap().chain_update(signed_text);
        mac.verify_slice(&BASE64_STANDARD.decode(signature).unwrap()).unwrap();
    }
}

#[derive(Clone)]
pub struct Receiver {
    pub url: String,
    status: Arc<AtomicU16>,
    requests: Arc<Mutex<Vec<Request>>>,
}

impl Receiver {
    pub fn answering(status: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}/hook", listener.local_addr().unwrap());
        let receiver = Self { url, status: Arc::new(status.into()), requests: Arc::default() };
        let serving = receiver.clone();
        std::thread::spawn(move || {
            // The list keeps the unanswered connections open for as long as the listener runs.
            let unanswered: Vec<_> = listener.incoming().flatten().filter_map(|stream| serving.serve(stream)).collect();
            drop(unanswered);
        });
        receiver
    }

    /// Records and answers one request. Returns the connection if it must stay open without an answer.
    fn serve(&self, mut stream: TcpStream) -> Option<TcpStream> {
        let mut reader = BufReader::new(&stream);
        let mut lines = reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty());
        let target = lines.next()?.split(' ').nth(1)?.to_owned();
        let headers: HashMap<_, _> = lines
            .filter_map(|line| line.split_once(": ").map(|(name, value)| (name.to_owned(), value.to_owned())))
            .collect();
        let status = self.status.load(Ordering::Relaxed);
        let mut text = String::new();
        reader.take(headers.get("content-length")?.parse().unwrap()).read_to_string(&mut text).ok()?;
        self.requests.lock().push(Request { target, headers, text, status });
        if status == HANG {
            return Some(stream);
        }
        write!(stream, "HTTP/1.1 {status} X\r\nconnection: close\r\n\r\n{ANSWER}").ok().and(None)
    }

    pub fn answer(&self, status: u16) {
        self.status.store(status, Ordering::Relaxed);
    }

    /// Waits until at least `count` requests were answered with this status, and returns all of them.
    pub fn answered(&self, status: u16, count: usize) -> Vec<Request> {
        let so_far =
            || self.requests.lock().iter().filter(|request| request.status == status).cloned().collect::<Vec<_>>();
        eventually("the requests", || so_far().len() >= count);
        so_far()
    }

    /// Waits until at least `count` alerts were accepted, and returns the taxi id of each.
    pub fn taxis(&self, count: usize) -> Vec<String> {
        self.answered(200, count)
            .iter()
            .map(|request| request.json()["data"]["taxi_id"].as_str().unwrap().to_owned())
            .collect()
    }
}
