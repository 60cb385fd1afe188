//! The routes `/healthz`, `/readyz` and `/metrics`.

use std::{io, net::TcpListener};

use actix_web::{App, HttpResponse, HttpServer, web};
use anyhow::Context as _;

use crate::{Context, Metrics};

/// Adds the three routes to an application.
pub fn routes(config: &mut web::ServiceConfig, ctx: &Context) {
    let mut route = |path, answer: fn(&Context) -> HttpResponse| {
        let ctx = ctx.clone();
        config.route(path, web::get().to(move || std::future::ready(answer(&ctx))));
    };
    route("/healthz", |ctx| probe_response(&ctx.health.stalled()));
    route("/readyz", |ctx| probe_response(&unready(ctx)));
    route("/metrics", |ctx| HttpResponse::Ok().content_type(Metrics::CONTENT_TYPE).body(ctx.metrics.text()));
}

fn unready(ctx: &Context) -> Vec<String> {
    match (ctx.shutdown.is_requested(), ctx.health.probes()) {
        (true, _) => vec!["draining".to_owned()],
        (false, 0) => vec!["starting".to_owned()],
        (false, _) => ctx.health.unready(),
    }
}

fn probe_response(problems: &[String]) -> HttpResponse {
    let (mut response, body) = match problems {
        [] => (HttpResponse::Ok(), "ok".to_owned()),
        _ => (HttpResponse::ServiceUnavailable(), problems.join("\n")),
    };
    response.content_type("text/plain; charset=utf-8").body(body + "\n")
}

/// Serves the routes at `service.listen` until the process ends. Without that setting, it listens on loopback at
/// `default_port`, or at a free port if `default_port` is in use.
pub fn serve(ctx: &Context, default_port: u16) -> anyhow::Result<()> {
    let listener = match ctx.settings.service.listen {
        Some(address) => {
            TcpListener::bind(address).with_context(|| format!("service.listen: cannot listen on {address}"))?
        }
        None => TcpListener::bind(("127.0.0.1", default_port)).or_else(|_| TcpListener::bind("127.0.0.1:0"))?,
    };
    let address = listener.local_addr()?;
    // Scripts look for the words in `serving` to learn which port was chosen.
    tracing::info!(%address, serving = %format_args!("probes and metrics on http://{address}"), "listening");
    let ctx = ctx.clone();
    std::thread::Builder::new().name("probes".to_owned()).spawn(move || {
        let served: io::Result<()> = actix_web::rt::System::new().block_on(async {
            let app = move || App::new().configure(|config| routes(config, &ctx));
            HttpServer::new(app).workers(1).max_connections(64).disable_signals().listen(listener)?.run().await
        });
        if let Err(error) = served {
            tracing::error!(%error, "probes and metrics are no longer served");
        }
    })?;
    Ok(())
}
