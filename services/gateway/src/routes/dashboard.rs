//! The dashboard's files, which are embedded in the binary. They hold no data, so they need no token.

use std::io::Read;

use actix_web::{
    HttpRequest, HttpResponse,
    http::{Method, header},
};
use flate2::read::GzDecoder;
use rust_embed::Embed;

use crate::http::Problem;

/// The files as `build.rs` has gzipped them. The feature `debug-embed` puts them into debug builds too.
#[derive(Embed)]
#[folder = "$OUT_DIR/gzipped"]
struct GzippedFiles;

/// Only our own scripts run. Images and connections may go anywhere, since a map style names hosts of its own.
const POLICY: &str = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src * data: blob:; \
    connect-src * ws: wss: data: blob:; font-src 'self' data:; worker-src 'self' blob:; object-src 'none'; \
    base-uri 'none'; frame-ancestors 'self'";

/// Answers every request that no route has taken.
pub async fn serve(request: HttpRequest) -> Result<HttpResponse, Problem> {
    let path = match request.path() {
        "/" => "index.html",
        path => path.trim_start_matches('/'),
    };
    let file = GzippedFiles::get(path).filter(|_| matches!(*request.method(), Method::GET | Method::HEAD));
    let gzipped = file.ok_or_else(|| Problem::not_found("there is no such route; /api/v1/docs lists them"))?.data;

    // Vite puts a hash of the content in the name of each asset, so a browser may keep an asset for ever.
    let caching = if path.starts_with("assets/") { "public, max-age=31536000, immutable" } else { "no-cache" };
    let mut response = HttpResponse::Ok();
    response
        .content_type(media_type(path))
        .insert_header((header::CACHE_CONTROL, caching))
        .insert_header((header::CONTENT_SECURITY_POLICY, POLICY))
        .insert_header((header::VARY, "Accept-Encoding"));

    let encodings = request.headers().get(header::ACCEPT_ENCODING).and_then(|value| value.to_str().ok());
    if encodings.is_some_and(|encodings| encodings.contains("gzip")) {
        return Ok(response.insert_header((header::CONTENT_ENCODING, "gzip")).body(gzipped));
    }
    let mut plain = Vec::new();
    GzDecoder::new(&*gzipped).read_to_end(&mut plain).map_err(Problem::internal)?;
    Ok(response.body(plain))
}

fn media_type(path: &str) -> &'static str {
    match path.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("js" | "mjs") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("json" | "map" | "webmanifest") => "application/json",
        Some("svg") => "image/svg+xml",
        Some("png") => "image/png",
        Some("ico") => "image/x-icon",
        Some("woff2") => "font/woff2",
        _ => "application/octet-stream",
    }
}
