//! A loopback TCP proxy that cuts and delays connections on request.

use std::{
    io::{Read, Write},
    net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream},
    sync::{Arc, Mutex, MutexGuard, Weak},
    thread,
    time::Duration,
};

/// A proxy gets its address before its target, because a Kafka broker must know that address when it starts.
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
    planned_cut: Option<PlannedCut>,
    has_triggered: bool,
    stall: Option<Matcher>,
    stalled: Vec<Arc<Connection>>,
    connections: Vec<Weak<Connection>>,
}

/// A function that is called with the bytes of each read from a client, and says whether the fault applies.
type Matcher = Box<dyn Fn(&[u8]) -> bool + Send>;

/// A cut that happens once, on the next request that matches.
struct PlannedCut {
    matches: Matcher,
    /// Whether the server gets the request before the cut.
    delivered: bool,
}

struct Connection {
    client: TcpStream,
    server: TcpStream,
}

impl Proxy {
    /// Starts a proxy, which closes every connection until [`Self::forward_to`] is called.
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

    /// Delays all further traffic, in both directions.
    pub fn delay(&self, delay: Duration) {
        self.shared.lock().delay = delay;
    }

    /// Cuts every open connection. The proxy still accepts new connections.
    pub fn cut(&self) {
        let mut state = self.shared.lock();
        for connection in state.connections.drain(..).filter_map(|connection| connection.upgrade()) {
            connection.cut();
        }
    }

    /// Cuts the next connection on which a client sends bytes that match. The server never sees them.
    pub fn lose_request(&self, matches: impl Fn(&[u8]) -> bool + Send + 'static) {
        self.plan_cut(PlannedCut { matches: Box::new(matches), delivered: false });
    }

    /// Works like [`Self::lose_request`], but the server gets the request. The client never gets the answer.
    pub fn lose_answer(&self, matches: impl Fn(&[u8]) -> bool + Send + 'static) {
        self.plan_cut(PlannedCut { matches: Box::new(matches), delivered: true });
    }

    /// Stalls each connection on which a client sends bytes that match. The connection stays open, but no more requests
    /// pass.
    pub fn stall(&self, matches: impl Fn(&[u8]) -> bool + Send + 'static) {
        self.shared.lock().stall = Some(Box::new(matches));
    }

    /// How many connections have stalled.
    pub fn stalled(&self) -> usize {
        self.shared.lock().stalled.len()
    }

    /// Stops stalling, and cuts the stalled connections. Their last requests never reach the server.
    pub fn end_stall(&self) {
        let mut state = self.shared.lock();
        state.stall = None;
        state.stalled.drain(..).for_each(|connection| connection.cut());
    }

    /// Says whether the last call of [`Self::lose_request`] or [`Self::lose_answer`] has cut a connection yet.
    pub fn has_triggered(&self) -> bool {
        self.shared.lock().has_triggered
    }

    #[deprecated(note = "use `has_triggered`")]
    pub fn has_struck(&self) -> bool {
        self.shared.lock().planned_cut.is_none()
    }

    fn plan_cut(&self, cut: PlannedCut) {
        let mut state = self.shared.lock();
        state.planned_cut = Some(cut);
        state.has_triggered = false;
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.shared.lock().closed = true;
        self.end_stall();
        self.cut();
        // This connection wakes the accepting thread, so that the thread can end.
        let _ = TcpStream::connect(self.address);
    }
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().expect("the proxy's state")
    }

    fn sleep_for_delay(&self) {
        let delay = self.lock().delay;
        thread::sleep(delay);
    }
}

fn connect(shared: &Arc<Shared>, client: TcpStream) {
    let target = shared.lock().target;
    let Some(server) = target.and_then(|target| TcpStream::connect(target).ok()) else { return };
    let _ = client.set_nodelay(true);
    let _ = server.set_nodelay(true);
    let connection = Arc::new(Connection { client, server });
    shared.lock().connections.push(Arc::downgrade(&connection));
    for forward in [Connection::forward_requests, Connection::forward_answers] {
        let connection = connection.clone();
        let shared = shared.clone();
        thread::spawn(move || forward(connection, &shared));
    }
}

impl Connection {
    fn forward_requests(self: Arc<Self>, shared: &Shared) {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(length @ 1..) = (&self.client).read(&mut buffer) {
            let request = &buffer[..length];
            shared.sleep_for_delay();
            let mut state = shared.lock();
            if state.stall.as_ref().is_some_and(|matches| matches(request)) {
                return state.stalled.push(self);
            }
            let planned_cut = state.planned_cut.take_if(|planned_cut| (planned_cut.matches)(request));
            state.has_triggered |= planned_cut.is_some();
            drop(state);
            if let Some(planned_cut) = planned_cut {
                let _ = self.client.shutdown(Shutdown::Both);
                if planned_cut.delivered && (&self.server).write_all(request).is_ok() {
                    // The server's side stays open, so that the server handles the request. The connection is cut when
                    // the answer cannot be forwarded.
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

    fn forward_answers(self: Arc<Self>, shared: &Shared) {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(length @ 1..) = (&self.server).read(&mut buffer) {
            shared.sleep_for_delay();
            if (&self.client).write_all(&buffer[..length]).is_err() {
                break;
            }
        }
        self.cut();
    }

    fn cut(&self) {
        let _ = self.client.shutdown(Shutdown::Both);
        let _ = self.server.shutdown(Shutdown::Both);
    }
}
