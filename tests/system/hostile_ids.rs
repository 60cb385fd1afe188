//! A taxi's id stays text through Kafka, Redis, InfluxDB and a CSV.

use anyhow::ensure;

use crate::harness::{Api, Broker, Deployment, Results, fix};

const IDS: [&str; 10] = [
    "京B·12345",
    r"a,b c=d\",
    "' OR 1=1 --",
    "<img src=x onerror=alert(1)>",
    "=1+1",
    "\"; DROP MEASUREMENT position_v1; --",
    "two\nlines",
    "a/b?c=%41#d",
    "007",
    "7",
];

#[test]
fn ids_stay_text_in_both_formats() {
    for format in ["protobuf", "json"] {
        let mut deployment = Deployment::new(Broker::Shared).classic();
        let api = deployment.set("kafka.format", format).start_pipeline();
        // Each taxi drives a different distance, so that a mix-up of ids would show. All drive fast enough for an
        // alert.
        let leg_km = |n| 1.0 + 0.1 * n as f64;
        let trips = IDS.iter().enumerate().flat_map(|(n, id)| [fix(id, 0, 0.0), fix(id, 60, leg_km(n))]);
        api.send(&trips.collect::<Vec<_>>());
        deployment.wait("every fix to be stored", |deployment| Results::of(deployment, 2 * IDS.len() as u64));

        for (n, id) in IDS.into_iter().enumerate() {
            let taxi = api.get(&format!("/taxis/{}", Api::escape(id))).unwrap();
            assert_eq!(taxi["taxi_id"], id);
            assert!((taxi["total_distance_km"].as_f64().unwrap() - leg_km(n)).abs() < 0.01, "{taxi}");
            let track = api.track(id).unwrap();
            assert!(track.len() == 2 && track[1]["latitude"] == taxi["latitude"], "{id:?} has {track:?}");
            let alerts = api.list(&format!("/alerts?taxi_id={}", Api::escape(id)), "alerts").unwrap();
            assert!(alerts.len() == 1 && alerts[0]["taxi_id"] == id, "{id:?} has {alerts:?}");

            let cell = if id == "=1+1" { "'=1+1" } else { id };
            assert_eq!(ids_in_csv(api, &format!("/alerts?format=csv&taxi_id={}", Api::escape(id))), [cell]);
            assert_eq!(ids_in_csv(api, &format!("/taxis/{}/track?format=csv", Api::escape(id))), [cell, cell]);
        }
        deployment.wait("the recent alerts in Redis", |_| {
            let incidents = api.text("/api/incidents")?;
            // The predecessor's route writes the last id, 7, as a number.
            ensure!(IDS[..9].iter().all(|id| incidents.contains(&serde_json::to_string(id).unwrap())), "{incidents}");
            Ok(())
        });
    }
}

fn ids_in_csv(api: Api, route: &str) -> Vec<String> {
    let text = api.text(&format!("/api/v1{route}")).unwrap();
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    let column = reader.headers().unwrap().iter().position(|name| name == "taxi_id").unwrap();
    reader.records().map(|row| row.unwrap()[column].to_owned()).collect()
}
