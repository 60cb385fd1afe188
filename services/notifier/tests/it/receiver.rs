//! A webhook's receiver, on loopback.

use std::{
    collections::HashMap,
    io::{BufRead, BufReader, Read, Write},
    net::{TcpListener, TcpStream},
    sync::{
        Arc,
        atomic::{AtomicU16, Ordering},
    },
};

use parking_lot::Mutex;
use serde_json::Value;
use taxiflow_testkit::eventually;

/// The status with which the receiver takes a request and never answers.
pub const HANG: u16 = 0;

#[derive(Clone)]
pub struct Request {
    pub headers: HashMap<String, String>,
    pub text: String,
    pub status: u16,
}

impl Request {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.text).unwrap()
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
            let unanswered: Vec<_> = listener.incoming().flatten().filter_map(|stream| serving.serve(stream)).collect();
            drop(unanswered);
        });
        receiver
    }

    /// Gives the connection back if it is to be left hanging.
    fn serve(&self, mut stream: TcpStream) -> Option<TcpStream> {
        let mut reader = BufReader::new(&stream);
        let lines = reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty());
        let headers: HashMap<_, _> = lines
            .filter_map(|line| line.split_once(": ").map(|(name, value)| (name.to_owned(), value.to_owned())))
            .collect();
        let (mut text, status) = (String::new(), self.status.load(Ordering::Relaxed));
        reader.take(headers.get("content-length")?.parse().unwrap()).read_to_string(&mut text).ok()?;
        self.requests.lock().push(Request { headers, text, status });
        if status == HANG {
            return Some(stream);
        }
        write!(stream, "HTTP/1.1 {status} X\r\ncontent-length: 0\r\nconnection: close\r\n\r\n").ok().and(None)
    }

    pub fn answer(&self, status: u16) {
        self.status.store(status, Ordering::Relaxed);
    }

    /// The requests that were given this status, once there are so many.
    pub fn answered(&self, status: u16, count: usize) -> Vec<Request> {
        let so_far =
            || self.requests.lock().iter().filter(|request| request.status == status).cloned().collect::<Vec<_>>();
        eventually("the requests", || so_far().len() >= count);
        so_far()
    }

    /// The taxi of each alert that was taken.
    pub fn taxis(&self, count: usize) -> Vec<String> {
        self.answered(200, count)
            .iter()
            .map(|request| request.json()["data"]["taxi_id"].as_str().unwrap().to_owned())
            .collect()
    }
}
