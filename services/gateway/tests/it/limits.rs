use crate::harness::*;

#[test]
fn a_large_body_is_refused() {
    let gateway = Backend::new().gateway_with(|settings| settings.gateway.max_body_bytes = 1000);
    let refusal = problem(gateway.post("/api/v1/positions", vec![b' '; 1001]), 413);
    assert!(refusal["detail"].as_str().unwrap().contains("gateway.max_body_bytes"));
}

#[test]
fn a_large_frame_or_a_flood_closes_the_socket() {
    let gateway = Backend::new().gateway_with(|settings| settings.gateway.max_frame_bytes = 1000);
    let mut socket = gateway.socket("/api/v1/live");
    socket.send_text(" ".repeat(1001));
    assert_eq!(socket.close_code(), 1009);

    let mut socket = gateway.socket("/ws/incidents");
    (0..250).for_each(|_| socket.0.write("{}".into()).unwrap());
    socket.0.flush().unwrap();
    assert_eq!(socket.close_code(), 1008);
}

#[test]
fn a_socket_beyond_the_limit_is_refused_until_one_closes() {
    let gateway = Backend::new().gateway_with(|settings| settings.gateway.max_sockets = 1);
    let first = gateway.socket("/api/v1/live");
    assert_eq!(gateway.try_socket("/ws/taxis", &[]).err(), Some(503));
    drop(first);
    eventually(|| gateway.try_socket("/ws/taxis", &[]).ok());
}

#[test]
fn a_connection_beyond_the_limit_is_told_so() {
    let gateway = Backend::new().gateway_with(|settings| settings.gateway.max_connections = 1);
    let first = gateway.socket("/api/v1/live");
    assert!(problem(gateway.get("/api/v1/fleet"), 503)["detail"].as_str().unwrap().contains("gateway.max_connections"));
    drop(first);
    eventually(|| gateway.get("/api/v1/fleet").status().is_success().then_some(()));
}

#[test]
fn too_many_requests_are_refused_but_never_a_probe() {
    let gateway = Backend::new().gateway_with(|settings| settings.gateway.max_requests_per_s = 1);
    let refused = eventually_at_once(|| Some(gateway.get("/api/v1/fleet")).filter(|response| response.status() != 200));
    assert_eq!(refused.headers()["retry-after"], "1");
    problem(refused, 429);
    assert_eq!(gateway.get("/healthz").status(), 200);
    eventually(|| gateway.get("/api/v1/fleet").status().is_success().then_some(()));
}
