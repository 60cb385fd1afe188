//! The HTTP server: its listener, its workers, and the middleware that every request passes.

use std::{
    any::Any,
    io,
    net::{SocketAddr, TcpListener},
    time::{Duration, Instant},
};

use actix_cors::Cors;
use actix_web::{
    App, HttpResponse, HttpServer,
    body::MessageBody,
    dev::{Server, ServiceRequest, ServiceResponse},
    http::header,
    middleware::{DefaultHeaders, Next, from_fn},
    web::Data,
};
use anyhow::Context as _;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use socket2::{Domain, Socket, Type};
use taxiflow_service::probes;

use crate::{
    auth::Access,
    http::{Answer, MAX_WRITES, NEXT_CURSOR, Problem, get},
    routes::{Routes, tune_connection},
    state::Gateway,
};

/// The listen queue is long enough for all of a gateway's clients to reconnect at once after a restart.
const BACKLOG: i32 = 4096;
/// This is longer than the idle time of the usual proxies, so that the proxy closes an idle connection first.
const KEEP_ALIVE: Duration = Duration::from_secs(75);

pub fn bind(address: SocketAddr) -> anyhow::Result<TcpListener> {
    let listen = || -> io::Result<TcpListener> {
        let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
        socket.set_reuse_address(true)?;
        socket.bind(&address.into())?;
        socket.listen(BACKLOG)?;
        Ok(socket.into())
    };
    listen().with_context(|| format!("cannot listen on {address}; choose another address with --listen"))
}

/// Returns the server, which runs while it is awaited, and ends after a shutdown is requested.
pub fn start(gateway: Data<Gateway>, access: Access, listener: TcpListener) -> io::Result<Server> {
    raise_open_file_limit();
    let settings = gateway.settings().clone();
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let shutdown = gateway.ctx.shutdown.clone();
    let access = Data::new(access);
    let routes = Routes::new(&gateway.ctx);

    let app = {
        let gateway = gateway.clone();
        move || {
            App::new()
                .app_data(gateway.clone())
                .app_data(access.clone())
                .wrap(from_fn(limit_and_measure))
                .wrap(cors(access.clone()))
                .wrap(default_headers())
                .configure(|config| routes.configure(config))
                .configure(|config| probes::routes(config, &gateway.ctx))
                .service(get("/readyz/feed", feed_is_ready))
        }
    };
    let server = HttpServer::new(app)
        .workers(settings.workers.unwrap_or(cores.min(8)))
        .worker_max_blocking_threads(2 * MAX_WRITES)
        // Actix stops accepting at its own limit, and tells nobody. So its limit is above ours, which gives a 503.
        .max_connections(settings.max_connections + BACKLOG as usize)
        .on_connect(move |connection: &dyn Any, data| {
            tune_connection(connection);
            data.insert(gateway.limits.connection_permit());
        })
        .tcp_nodelay(true)
        .keep_alive(KEEP_ALIVE)
        .shutdown_signal(async move { shutdown.requested().await })
        .shutdown_timeout(settings.ingest_timeout.get().as_secs() + 1)
        .listen(listener)?;
    Ok(server.run())
}

/// With the usual soft limit of 1,024 open files, connections would fail long before `gateway.max_connections`.
fn raise_open_file_limit() {
    let limit = getrlimit(Resource::Nofile);
    if let Err(error) = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit }) {
        tracing::debug!(%error, "cannot raise the limit on open files");
    }
}

/// The probe for a load balancer. Unlike `/readyz`, it passes while a store is down, so sockets and devices still get
/// through.
async fn feed_is_ready(gateway: Data<Gateway>) -> Answer {
    gateway.loaded_feed()?;
    if gateway.ctx.shutdown.is_requested() {
        return Err(Problem::unavailable("the gateway is stopping"));
    }
    Ok(HttpResponse::Ok().body("ok\n"))
}

fn default_headers() -> DefaultHeaders {
    DefaultHeaders::new()
        .add((header::X_CONTENT_TYPE_OPTIONS, "nosniff"))
        .add((header::CACHE_CONTROL, "no-store"))
        .add((header::REFERRER_POLICY, "strict-origin"))
}

fn cors(access: Data<Access>) -> Cors {
    Cors::default()
        .allowed_origin_fn(move |origin, _| origin.to_str().is_ok_and(|origin| access.lists_origin(origin)))
        .allow_any_method()
        .allow_any_header()
        .expose_headers([NEXT_CURSOR, "retry-after", "content-disposition"])
        // Old pages may ask for credentials. That is safe to allow, because a token is never in a cookie.
        .supports_credentials()
        .max_age(3600)
}

/// Applies the limits on connections and rate, and measures the request.
async fn limit_and_measure(
    gateway: Data<Gateway>,
    request: ServiceRequest,
    next: Next<impl MessageBody + 'static>,
) -> actix_web::Result<ServiceResponse> {
    let began = Instant::now();
    let response = match gateway.limits.refusal(request.request(), &gateway.metrics) {
        None => next.call(request).await?.map_into_boxed_body(),
        Some(refusal) => request.into_response(refusal),
    };
    gateway.metrics.record_response(response.status(), began.elapsed());
    Ok(response)
}
