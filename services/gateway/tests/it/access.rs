use std::fs;

use taxiflow_service::{
    Settings,
    settings::{List, Role},
};

use crate::harness::*;

const FIX: &str = "/osmand?id=7&lat=39.9&lon=116.4";
const SOCKETS: [&str; 4] = ["/api/v1/live", "/ws/taxis", "/ws/incidents", "/ws/taxi_fleet_metrics"];

fn with_tokens(settings: &mut Settings) {
    settings.gateway.read_tokens = List(vec!["reader".into()]);
    settings.gateway.ingest_tokens = List(vec!["ph+one".into()]);
    settings.gateway.admin_tokens = List(vec!["boss".into()]);
}

fn status(gateway: &Gateway, path: &str, headers: &[(&str, &str)]) -> u16 {
    let request =
        headers.iter().fold(gateway.request("GET", path), |request, (name, value)| request.header(*name, *value));
    request.send().unwrap().status().as_u16()
}

#[test]
fn every_data_route_needs_a_token() {
    let gateway = Backend::new().gateway_with(with_tokens);
    let document = gateway.json("/api/v1/openapi.json");
    assert!(document["paths"]["/api/v1/taxis"]["get"].is_object(), "the document lists no routes");
    for (path, methods) in document["paths"].as_object().unwrap() {
        for method in methods.as_object().unwrap().keys() {
            let response = gateway.request(&method.to_uppercase(), &path.replace("{id}", "7")).send().unwrap();
            assert_eq!(response.headers()["www-authenticate"], "Bearer", "{path}");
            problem(response, 401);
        }
    }
    for path in ["/api/taxis", "/api/taxi/ids", "/api/incidents", "/api/analytics?taxi_id=7", "/api/analytics/fleet"] {
        problem(gateway.get(path), 401);
    }
    for path in SOCKETS {
        assert_eq!(gateway.try_socket(path, &[]).err(), Some(401));
        assert!(gateway.try_socket(&format!("{path}?token=reader"), &[]).is_ok());
        assert!(gateway.try_socket(path, &[("authorization", "Bearer reader")]).is_ok());
    }
    for open in ["/", "/health", "/healthz", "/readyz", "/metrics", "/api/v1/docs"] {
        assert_eq!(gateway.get(open).status(), 200, "{open}");
    }
}

#[test]
fn a_token_does_what_its_role_allows_and_what_anyone_may() {
    let backend = Backend::new();
    let closed = backend.gateway_with(with_tokens);
    let readable = backend.gateway_with(|settings| {
        with_tokens(settings);
        settings.gateway.anonymous_role = Some(Role::Read);
    });
    for (gateway, token, expected) in [
        (&closed, "reader", [200, 403]),
        (&closed, "ph+one", [403, 200]),
        (&closed, "boss", [200, 200]),
        (&closed, "bos", [401, 401]),
        (&readable, "", [200, 401]),
        (&readable, "ph+one", [200, 200]),
        (&readable, "wrong", [401, 401]),
    ] {
        let in_header =
            ["/api/v1/fleet", FIX].map(|path| status(gateway, path, &[("authorization", &format!("Bearer {token}"))]));
        let in_url = ["/api/v1/fleet?", FIX].map(|path| status(gateway, &format!("{path}&token={token}"), &[]));
        assert_eq!([in_header, in_url], [expected; 2], "{token}");
    }
}

#[test]
fn tokens_come_from_a_file_and_a_bad_file_is_refused_without_quoting_it() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut settings = Settings::default();
    settings.gateway.tokens_file = Some(file.path().to_owned());
    for (text, complaint) in
        [("read one\r\nwrite secret\r\n", ":2: expected"), ("secret", ":1: expected"), ("# none\n", "holds no token")]
    {
        fs::write(&file, text).unwrap();
        let error = taxiflow_gateway::check(&settings).unwrap_err().to_string();
        assert!(error.contains(complaint) && !error.contains("secret"), "{error}");
    }

    fs::write(&file, "\u{feff}# Dispatch\r\nread one # the night shift\r\n\r\nINGEST\ttwo").unwrap();
    let gateway = Backend::new().gateway_with(|given| given.gateway.tokens_file = settings.gateway.tokens_file);
    let paths = ["/api/v1/fleet".to_owned(), "/api/v1/fleet?token=one".to_owned(), format!("{FIX}&token=two")];
    assert_eq!(paths.map(|path| status(&gateway, &path, &[])), [401, 200, 200]);
}

#[test]
fn a_gateway_is_never_open_to_a_network_by_accident() {
    let mut settings = Settings::default();
    settings.gateway.listen = "0.0.0.0:0".parse().unwrap();
    assert!(taxiflow_gateway::check(&settings).unwrap_err().to_string().contains("gateway.anonymous_role"));
    settings.gateway.anonymous_role = Some(Role::Read);
    assert!(taxiflow_gateway::check(&settings).is_ok());
}

#[test]
fn another_sites_page_can_neither_write_nor_open_a_socket() {
    let gateway = Backend::new()
        .gateway_with(|settings| settings.gateway.allowed_origins = List(vec!["http://localhost:3000".into()]));
    let own = format!("http://{}", gateway.address);
    for (origin, allowed) in
        [(&*own, true), ("http://localhost:3000", true), ("http://localhost:3001", false), ("null", false)]
    {
        assert_eq!(status(&gateway, FIX, &[("origin", origin)]), if allowed { 200 } else { 403 }, "{origin}");
        for path in SOCKETS {
            assert_eq!(gateway.try_socket(path, &[("origin", origin)]).err(), (!allowed).then_some(403), "{origin}");
        }
    }
    assert_eq!(status(&gateway, FIX, &[("sec-fetch-site", "cross-site")]), 403);
}

#[test]
fn only_a_listed_origin_may_read_answers() {
    let gateway = Backend::new()
        .gateway_with(|settings| settings.gateway.allowed_origins = List(vec!["http://localhost:3000/".into()]));
    let may_read = |method, origin| {
        let request = gateway.request(method, "/api/taxis").header("origin", origin);
        let request = request
            .header("access-control-request-method", "GET")
            .header("access-control-request-headers", "authorization");
        request.send().unwrap().headers().get("access-control-allow-origin").is_some_and(|allowed| allowed == origin)
    };
    for method in ["GET", "OPTIONS"] {
        assert!(may_read(method, "http://localhost:3000") && !may_read(method, "http://localhost:3001"));
    }
}

#[test]
fn an_anonymous_caller_on_loopback_must_name_a_local_host() {
    let gateway = Backend::new().gateway_with(|settings| {
        with_tokens(settings);
        settings.gateway.anonymous_role = Some(Role::Read);
        settings.gateway.allowed_hosts = List(vec!["taxis.example".into()]);
    });
    let under = |host, query: &str| status(&gateway, &format!("/api/v1/fleet{query}"), &[("host", host)]);
    assert_eq!(["localhost:1", "[::1]:1", "Taxis.example"].map(|host| under(host, "")), [200; 3]);
    assert_eq!(["other.example", "localhost.other.example", "127.0.0.1.example"].map(|host| under(host, "")), [403; 3]);
    assert_eq!(under("other.example", "?token=reader"), 200);
}
