//! The HTTP server, and what every route needs: access, limits, parameters, errors and sockets.

mod access;
mod caller;
mod limits;
mod pages;
mod params;
mod problem;
mod socket;

use std::{
    any::Any,
    io,
    net::{SocketAddr, TcpListener},
    time::{Duration, Instant},
};

use actix_cors::Cors;
use actix_web::{
    App, FromRequest, Handler, HttpResponse, HttpServer, Resource, Responder, Route,
    body::MessageBody,
    dev::{Server, ServiceRequest, ServiceResponse},
    http::{Method, header},
    middleware::{DefaultHeaders, Next, from_fn},
    web::{self, Data},
};
use anyhow::Context as _;
use socket2::{Domain, Socket as RawSocket, Type};
use taxiflow_service::probes;

pub use self::{
    access::Access,
    caller::{Admin, Ingester, Reader},
    limits::{Limits, read_body},
    params::{Params, TaxiId, bounding_box, checked_id, cursor},
    problem::{Answer, Problem},
    socket::{End, Socket},
};
use crate::{api, ingest, legacy, live, state::Gateway};

/// Holds the cursor of a list's next page, for the formats that have no place for it.
pub const NEXT_CURSOR: &str = "x-next-cursor";

/// Deep enough for all of a gateway's clients to come back at once after a restart.
const BACKLOG: i32 = 4096;
/// Longer than the idle time of the usual proxies, so that it is they who close.
const KEEP_ALIVE: Duration = Duration::from_secs(75);

pub fn bind(address: SocketAddr) -> anyhow::Result<TcpListener> {
    let listen = || -> io::Result<TcpListener> {
        let socket = RawSocket::new(Domain::for_address(address), Type::STREAM, None)?;
        socket.set_reuse_address(true)?;
        socket.bind(&address.into())?;
        socket.listen(BACKLOG)?;
        Ok(socket.into())
    };
    listen().with_context(|| format!("cannot listen on {address}; choose another address with --listen"))
}

pub fn server(gateway: Data<Gateway>, listener: TcpListener) -> io::Result<Server> {
    limits::raise_open_files();
    let settings = gateway.settings().clone();
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let (shutdown, counter) = (gateway.ctx.shutdown.clone(), gateway.clone());

    let app = move || {
        App::new()
            .app_data(gateway.clone())
            .wrap(from_fn(admit))
            .wrap(cors(gateway.clone()))
            .wrap(
                DefaultHeaders::new()
                    .add((header::X_CONTENT_TYPE_OPTIONS, "nosniff"))
                    .add((header::CACHE_CONTROL, "no-store"))
                    .add((header::REFERRER_POLICY, "strict-origin")),
            )
            .configure(api::routes)
            .configure(live::routes)
            .configure(ingest::routes)
            .configure(legacy::routes)
            .configure(|config| probes::routes(config, &gateway.ctx))
            .service(get("/readyz/feed", feed_is_ready))
            .default_service(web::to(pages::serve))
    };
    let server = HttpServer::new(app)
        .workers(settings.workers.unwrap_or(cores.min(8)))
        .worker_max_blocking_threads(2 * ingest::MAX_WRITES)
        // Actix goes silent at its own limit, so that lies above the one at which callers are told.
        .max_connections(settings.max_connections + BACKLOG as usize)
        .on_connect(move |connection: &dyn Any, data| {
            socket::tune(connection);
            data.insert(counter.limits.connection());
        })
        .tcp_nodelay(true)
        .keep_alive(KEEP_ALIVE)
        .shutdown_signal(async move { shutdown.requested().await })
        .shutdown_timeout(settings.ingest_timeout.get().as_secs() + 1)
        .listen(listener)?;
    Ok(server.run())
}

/// For a load balancer. Unlike `/readyz`, it keeps sockets and devices coming while a store is down.
async fn feed_is_ready(gateway: Data<Gateway>) -> Answer {
    gateway.loaded_feed()?;
    if gateway.ctx.shutdown.is_requested() {
        return Err(Problem::unavailable("the gateway is stopping"));
    }
    Ok(HttpResponse::Ok().body("ok\n"))
}

/// A route that takes only `GET`.
pub fn get<F, Args>(path: &str, handler: F) -> Resource
where
    F: Handler<Args, Output: Responder + 'static>,
    Args: FromRequest + 'static,
{
    resource(path, &[Method::GET], handler)
}

/// A route that answers all other methods with a problem.
pub fn resource<F, Args>(path: &str, methods: &[Method], handler: F) -> Resource
where
    F: Handler<Args, Output: Responder + 'static>,
    Args: FromRequest + 'static,
{
    routes(path, methods.iter().map(|method| (method.clone(), web::to(handler.clone()))).collect())
}

/// The same, with a handler for each method.
pub fn routes(path: &str, handlers: Vec<(Method, Route)>) -> Resource {
    let allowed = handlers.iter().map(|(method, _)| method.as_str()).collect::<Vec<_>>().join(", ");
    let refuse = web::to(move || std::future::ready(Problem::wrong_method(&allowed)));
    let routes = handlers.into_iter().map(|(method, route)| route.method(method));
    routes.fold(web::resource(path).default_service(refuse), Resource::route)
}

fn cors(gateway: Data<Gateway>) -> Cors {
    Cors::default()
        .allowed_origin_fn(move |origin, _| origin.to_str().is_ok_and(|origin| gateway.access.lists_origin(origin)))
        .allow_any_method()
        .allow_any_header()
        .expose_headers([NEXT_CURSOR, "retry-after", "content-disposition"])
        // Tokens never travel in cookies, so this gives nothing away, and old pages may ask for it.
        .supports_credentials()
        .max_age(3600)
}

/// Applies the limits on connections and rate, and measures the request.
async fn admit(
    gateway: Data<Gateway>,
    request: ServiceRequest,
    next: Next<impl MessageBody + 'static>,
) -> actix_web::Result<ServiceResponse> {
    let began = Instant::now();
    let response = match gateway.limits.refusal(request.request(), &gateway.meters) {
        None => next.call(request).await?.map_into_boxed_body(),
        Some(refusal) => request.into_response(refusal),
    };
    gateway.meters.answered(response.status(), began.elapsed());
    Ok(response)
}
