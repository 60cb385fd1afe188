//! A loopback TCP proxy that cuts and delays connections on request.

use std::{
    io::{Read, Write},
    net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream},
    sync::{Arc, Mutex, MutexGuard, Weak},
    thread,
    time::Duration,
};

/// It has its address before it has a target, since a Kafka broker must know that address when it starts.
pub struct Proxy {
    address: SocketAddr,
    shared: Arc<Shared>,
}

#[derive(Default)]
struct Shared(Mutex<State>);

#[derive(Default)]
struct State {
    closed: bool,
    target: Option<SocketAddr>,
    delay: Duration,
    trap: Option<Trap>,
    stall: Option<Matcher>,
    stalled: Vec<Arc<Link>>,
    links: Vec<Weak<Link>>,
}

/// Is shown each piece that a client sends, as the proxy reads it.
type Matcher = Box<dyn Fn(&[u8]) -> bool + Send>;

/// Waits for a request to cut a connection at.
struct Trap {
    matches: Matcher,
    delivered: bool,
}

struct Link {
    client: TcpStream,
    server: TcpStream,
}

impl Proxy {
    /// A proxy that closes every connection until [`Self::forward_to`].
    pub fn start() -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).expect("a port for the proxy");
        let proxy = Self { address: listener.local_addr().expect("the proxy's address"), shared: Arc::default() };
        let shared = proxy.shared.clone();
        thread::spawn(move || {
            for client in listener.incoming().flatten().take_while(|_| !shared.lock().closed) {
                connect(&shared, client);
            }
        });
        proxy
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub fn forward_to(&self, target: SocketAddr) {
        self.shared.lock().target = Some(target);
    }

    /// Holds back all that passes, in each direction, from now on.
    pub fn delay(&self, delay: Duration) {
        self.shared.lock().delay = delay;
    }

    /// Cuts every open connection. New ones are accepted.
    pub fn cut(&self) {
        self.shared.lock().links.drain(..).filter_map(|link| link.upgrade()).for_each(|link| link.cut());
    }

    /// Cuts the next connection on which a client sends bytes that match. The server never sees them.
    pub fn lose_request(&self, matches: impl Fn(&[u8]) -> bool + Send + 'static) {
        self.shared.lock().trap = Some(Trap { matches: Box::new(matches), delivered: false });
    }

    /// Like [`Self::lose_request`], but the server gets the request. The client never learns what came of it.
    pub fn lose_answer(&self, matches: impl Fn(&[u8]) -> bool + Send + 'static) {
        self.shared.lock().trap = Some(Trap { matches: Box::new(matches), delivered: true });
    }

    /// From now on, a connection on which a client sends bytes that match stays open but passes nothing more.
    pub fn stall(&self, matches: impl Fn(&[u8]) -> bool + Send + 'static) {
        self.shared.lock().stall = Some(Box::new(matches));
    }

    /// How many connections have stalled.
    pub fn stalled(&self) -> usize {
        self.shared.lock().stalled.len()
    }

    /// Cuts the stalled connections, whose last requests never arrive, and stalls no more.
    pub fn end_stall(&self) {
        let mut state = self.shared.lock();
        state.stall = None;
        state.stalled.drain(..).for_each(|link| link.cut());
    }

    /// Whether the request or the answer has been lost by now.
    pub fn has_struck(&self) -> bool {
        self.shared.lock().trap.is_none()
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.shared.lock().closed = true;
        self.end_stall();
        self.cut();
        // Wakes the thread that accepts.
        let _ = TcpStream::connect(self.address);
    }
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().expect("the proxy's state")
    }

    fn wait_out_delay(&self) {
        let delay = self.lock().delay;
        thread::sleep(delay);
    }
}

fn connect(shared: &Arc<Shared>, client: TcpStream) {
    let target = shared.lock().target;
    let Some(server) = target.and_then(|target| TcpStream::connect(target).ok()) else { return };
    let _ = (client.set_nodelay(true), server.set_nodelay(true));
    let link = Arc::new(Link { client, server });
    shared.lock().links.push(Arc::downgrade(&link));
    for pump in [Link::pump_requests, Link::pump_answers] {
        let (link, shared) = (link.clone(), shared.clone());
        thread::spawn(move || pump(link, &shared));
    }
}

impl Link {
    fn pump_requests(self: Arc<Self>, shared: &Shared) {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(length @ 1..) = (&self.client).read(&mut buffer) {
            let request = &buffer[..length];
            shared.wait_out_delay();
            let mut state = shared.lock();
            if state.stall.as_ref().is_some_and(|matches| matches(request)) {
                return state.stalled.push(self);
            }
            let trap = state.trap.take_if(|trap| (trap.matches)(request));
            drop(state);
            if let Some(trap) = trap {
                let _ = self.client.shutdown(Shutdown::Both);
                if trap.delivered && (&self.server).write_all(request).is_ok() {
                    // The server's side stays open until its answer finds the client gone.
                    return;
                }
                break;
            }
            if (&self.server).write_all(request).is_err() {
                break;
            }
        }
        self.cut();
    }

    fn pump_answers(self: Arc<Self>, shared: &Shared) {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(length @ 1..) = (&self.server).read(&mut buffer) {
            shared.wait_out_delay();
            if (&self.client).write_all(&buffer[..length]).is_err() {
                break;
            }
        }
        self.cut();
    }

    fn cut(&self) {
        let _ = (self.client.shutdown(Shutdown::Both), self.server.shutdown(Shutdown::Both));
    }
}
