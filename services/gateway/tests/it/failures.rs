use taxiflow_stream::topics;

use crate::harness::*;

const LIVE_ROUTES: &[&str] =
    &["/api/v1/taxis", "/api/v1/taxis/7", "/api/v1/nearest?lat=1&lon=1", "/api/v1/fleet", "/api/incidents"];
const HISTORY_ROUTES: &[&str] = &[
    "/api/v1/taxis/7/track",
    "/api/v1/taxis/7/trends",
    "/api/v1/alerts",
    "/api/v1/alerts/totals",
    "/api/v1/fleet/history",
    "/api/analytics?taxi_id=7",
    "/api/analytics/fleet",
];

#[test]
fn a_store_that_is_down_fails_only_its_own_routes_and_the_live_feed_goes_on() {
    let backend = Backend::new();
    backend.rows(&[row("7", 0)]);
    let gateway = backend.gateway();
    for (live_is_down, failing, working) in [(true, LIVE_ROUTES, HISTORY_ROUTES), (false, HISTORY_ROUTES, LIVE_ROUTES)]
    {
        backend.live.set_down(live_is_down);
        backend.history.set_down(!live_is_down);
        for path in failing {
            assert!(!problem(gateway.get(path), 503).to_string().contains("secret-host"));
        }
        working.iter().chain(&["/api/taxis", "/api/taxi/ids"]).for_each(|path| drop(gateway.json(path)));
        assert_eq!(gateway.get("/health").status().is_success(), !live_is_down);

        let mut socket = gateway.socket("/api/v1/live");
        assert_eq!(column(&socket.next()["taxis"], "taxi_id"), ["7"]);
        backend.rows(&[row("7", 60)]);
        assert_eq!(column(&socket.next_of("taxis")["taxis"], "timestamp_ms"), [T0 + 60_000]);
    }
    eventually(|| gateway.get("/readyz").text().unwrap().contains("history store").then_some(()));
    assert_eq!(["/healthz", "/readyz/feed"].map(|path| gateway.get(path).status()), [200; 2]);
}

#[test]
fn a_gateway_that_starts_before_its_store_takes_fixes_and_waits_with_the_feed() {
    let backend = Backend::new();
    backend.live.set_down(true);
    let gateway = backend.start_gateway(|_| {});
    eventually(|| gateway.get("/osmand?id=7&lat=39.9&lon=116.4").status().is_success().then_some(()));
    assert_eq!(gateway.try_socket("/api/v1/live", &[]).err(), Some(503));
    assert_eq!(["/readyz", "/readyz/feed"].map(|path| gateway.get(path).status()), [503; 2]);
    backend.live.set_down(false);
    eventually(|| gateway.get("/readyz").status().is_success().then_some(()));
    assert_eq!(gateway.socket("/api/v1/live").next()["type"], "snapshot");
}

#[test]
fn a_device_gets_no_success_for_what_the_log_has_not_confirmed() {
    let backend = Backend::new();
    let gateway = backend.gateway();
    backend.log.set_down(true);
    let fix = r#"{"taxi_id": 7, "timestamp": 1201935600, "latitude": 39.9, "longitude": 116.4}"#;
    for response in [
        gateway.post("/api/v1/positions", fix),
        gateway.get("/osmand?id=7&lat=39.9&lon=116.4"),
        gateway.get("/osmand?lat=x"),
        gateway.get("/osmand?id=7"),
        gateway.get("/osmand?id=7&alarm=sos"),
        gateway.post("/osmand?id=7", r#"{"_type": "location", "lat": 39.9, "lon": 116.4}"#),
    ] {
        assert!(response.headers().contains_key("retry-after"));
        problem(response, 503);
    }
    backend.log.set_down(false);
    assert_eq!(gateway.post("/api/v1/positions", fix).status(), 200);
    assert_eq!(backend.records(&topics::RAW).len(), 1);
}
