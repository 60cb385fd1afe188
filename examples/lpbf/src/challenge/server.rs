//! A stand-in for the challenge's server, on loopback. It hands out a folder's tiles, to one session at a time, and
//! prints each result that it is sent as a line of JSON.

use std::{io::Write, net::TcpListener, path::Path};

use actix_web::{App, HttpResponse, HttpServer, Result, error, post, web};
use anyhow::Context as _;
use parking_lot::{Mutex, MutexGuard};

use super::protocol::{Batch, CreateRequest, TileResult};
use crate::folder::{self, TileFile};

struct Server {
    files: Vec<TileFile>,
    session: Mutex<Session>,
}

#[derive(Default)]
struct Session {
    id: u64,
    is_running: bool,
    batches: usize,
    sent: usize,
    results: usize,
}

impl Server {
    /// Returns the session if it has this id and state. The error is not a 404, which means the end of the tiles.
    fn session(&self, id: u64, is_running: bool) -> Result<MutexGuard<'_, Session>> {
        let session = Some(self.session.lock()).filter(|session| session.id == id && session.is_running == is_running);
        session.ok_or_else(|| error::ErrorConflict("no such session, or not in that state"))
    }
}

/// Serves until SIGINT or SIGTERM.
pub fn serve(folder: &Path, port: u16) -> anyhow::Result<()> {
    let server = web::Data::new(Server { files: folder::list(folder)?, session: Mutex::default() });
    let listener = TcpListener::bind(("127.0.0.1", port)).with_context(|| format!("cannot listen on port {port}"))?;
    eprintln!("Listening on http://{}", listener.local_addr()?);
    let app = move || {
        let routes = (create, start, next_batch, result, end);
        App::new().app_data(server.clone()).app_data(web::PayloadConfig::new(1 << 20)).service(routes)
    };
    actix_web::rt::System::new().block_on(async {
        Ok(HttpServer::new(app).workers(1).tcp_nodelay(true).shutdown_timeout(1).listen(listener)?.run().await?)
    })
}

#[post("/api/create")]
async fn create(server: web::Data<Server>, body: web::Json<CreateRequest>) -> HttpResponse {
    let mut session = server.session.lock();
    let batches = server.files.len().min(body.max_batches.unwrap_or(usize::MAX));
    *session = Session { id: session.id + 1, batches, ..Session::default() };
    HttpResponse::Ok().json(session.id.to_string())
}

#[post("/api/start/{id}")]
async fn start(server: web::Data<Server>, id: web::Path<u64>) -> Result<HttpResponse> {
    server.session(*id, false)?.is_running = true;
    Ok(HttpResponse::Ok().finish())
}

#[actix_web::get("/api/next_batch/{id}")]
async fn next_batch(server: web::Data<Server>, id: web::Path<u64>) -> Result<HttpResponse> {
    let mut session = server.session(*id, true)?;
    let file = server.files[..session.batches].get(session.sent).ok_or_else(|| error::ErrorNotFound("the end"))?;
    session.sent += 1;
    let tif = file.read().inspect_err(|reason| eprintln!("{}: sent empty: {reason:#}", file.path.display()));
    let batch = rmp_serde::to_vec_named(&Batch { id: file.id.clone(), tif: tif.unwrap_or_default() });
    Ok(HttpResponse::Ok().content_type("application/msgpack").body(batch.map_err(error::ErrorInternalServerError)?))
}

#[post("/api/result/0/{id}/{batch_id}")]
async fn result(server: web::Data<Server>, path: web::Path<(u64, u64)>, body: web::Bytes) -> Result<HttpResponse> {
    let (session_id, batch_id) = path.into_inner();
    let mut session = server.session(session_id, true)?;
    let tile_result: TileResult = rmp_serde::from_slice(&body).map_err(error::ErrorBadRequest)?;
    if tile_result.batch_id != batch_id || batch_id >= session.sent as u64 {
        return Err(error::ErrorBadRequest("not the id of a batch that was sent"));
    }
    session.results += 1;
    writeln!(std::io::stdout(), "{}", serde_json::to_string(&tile_result)?)?;
    Ok(HttpResponse::Ok().finish())
}

#[post("/api/end/{id}")]
async fn end(server: web::Data<Server>, id: web::Path<u64>) -> Result<HttpResponse> {
    let mut session = server.session(*id, true)?;
    session.is_running = false;
    Ok(HttpResponse::Ok().json(serde_json::json!({ "batches": session.sent, "results": session.results })))
}
