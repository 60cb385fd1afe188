//! The results of a run, in a form that allows two runs to be compared.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, ensure};
use redis::Commands;
use serde_json::Value;

use super::{Api, Deployment, Load, Profile, count, deployment::KEY_PREFIX};

/// Fields that hold the wall clock or depend on it, and so differ from run to run.
const VOLATILE: [&str; 8] = [
    "sent_at_ms",
    "processed_at_ms",
    "sent_at_utc_ms",
    "received_at_utc_ms",
    "processed_at_utc_ms",
    "latency_ms",
    "changes",
    "heading",
];

/// The trip's totals so far, in a point of a track. Under the clean profile, they are ahead if a sweep has just come.
const RUNNING_TOTALS: [&str; 4] = ["total_distance_km", "avg_speed", "distance_km", "avg_speed_kmh"];

/// A point that was set aside has the speed of the taxi's marker, which a sweep may have found stale.
const SPEEDS: [&str; 2] = ["speed", "speed_kmh"];

/// Maps the name of each result, such as `taxi "7"`, to its content.
#[derive(Clone, Default)]
pub struct Results(BTreeMap<String, String>);

impl Results {
    /// Collects a gateway's answers. Returns an error until the pipeline has finished with this many fixes.
    pub fn of_gateway(api: Api, profile: Profile, fixes: u64) -> Result<Self> {
        // Under the clean profile, a taxi's `accepted` includes its late fixes.
        let used_outcomes = if profile == Profile::Clean { &["accepted", "late"][..] } else { &["accepted"] };
        let counted = api.fixes_counted()?;
        // Waiting cannot mend a count that is too high, so that fails the test at once.
        assert!(counted <= fixes, "{counted} fixes were counted, of {fixes} sent");
        ensure!(counted == fixes, "{counted} fixes were counted, of {fixes} sent");

        let fleet = api.get("/fleet")?;
        let taxis = api.taxis()?;
        let accepted: u64 = taxis.iter().map(|taxi| count(&taxi["accepted"])).sum();
        let ended = taxis.iter().filter(|taxi| taxi["status"] == "ended").count();
        let used: u64 = used_outcomes.iter().map(|outcome| count(&fleet["fixes"][outcome])).sum();
        let agree = used == accepted && fleet["ended_trips"] == ended;
        ensure!(agree, "the taxis have {accepted} accepted fixes and {ended} ended trips, but the fleet is {fleet}");
        let alerts = api.list("/alerts?limit=10000", "alerts")?;
        let raised = count(&fleet["speed_alerts"]) + count(&fleet["geofence_alerts"]);
        let is_counted =
            |alert: &&Value| matches!(alert["alert_type"].as_str(), Some("SPEED_VIOLATION" | "GEOFENCE_VIOLATION"));
        let stored = alerts.iter().filter(is_counted).count();
        ensure!(stored as u64 == raised, "history has {stored} alerts of {raised}");

        let mut results = Self::default();
        let live = api.live_snapshot()?;
        results.add("fleet".into(), fleet);
        for (zone, taxis) in api.get("/occupancy")?["zones"].as_object().unwrap() {
            results.add(format!("occupancy {zone:?}"), taxis.clone());
        }
        for alert in alerts {
            results.add(format!("alert {}", alert["id"]), alert);
        }
        for (rank, taxi) in api.list("/nearest?lat=39.93&lon=116.4&k=1000", "taxis")?.into_iter().enumerate() {
            results.add(format!("nearest {rank}"), taxi);
        }
        for taxi in taxis.iter().step_by(taxis.len().div_ceil(12)) {
            let track = api.track(taxi["taxi_id"].as_str().unwrap())?;
            let is_used = |point: &&Value| used_outcomes.iter().any(|outcome| point["outcome"] == *outcome);
            let accepted = track.iter().filter(is_used).count();
            ensure!(taxi["accepted"] == accepted, "history has {accepted} points of {taxi}");
            for point in track {
                results.add_point(format!("track {} {}", taxi["taxi_id"], point["timestamp_ms"]), point, profile);
            }
        }
        ensure!(live.len() == taxis.len(), "the live feed has {} taxis of {}", live.len(), taxis.len());
        for taxi in taxis {
            let id = taxi["taxi_id"].to_string();
            let in_feed = live.get(&id).cloned().unwrap_or_default();
            ensure!(
                without_volatile_fields(in_feed.clone()) == without_volatile_fields(taxi.clone()),
                "the live feed has {in_feed} for {taxi}"
            );
            results.add(format!("taxi {id}"), taxi);
        }
        Ok(results)
    }

    /// Collects the gateway's answers, and the contents of Redis and InfluxDB.
    pub fn of(deployment: &Deployment, fixes: u64) -> Result<Self> {
        let mut results = Self::of_gateway(deployment.gateway(), deployment.profile, fixes)?;
        let counts = &deployment.gateway().get("/fleet")?["fixes"];
        let expected: u64 = ["accepted", "jump", "late"].iter().map(|outcome| count(&counts[outcome])).sum();
        let points = deployment.points()?;
        ensure!(points == expected, "InfluxDB has {points} positions of {expected}");
        results.add_influx(deployment)?;
        results.add_redis(deployment)?;
        Ok(results)
    }

    /// Adds every point in InfluxDB. Stops, drives and days that are still open are left out, because the clock decides
    /// when they are written. The same goes for what a sweep has published and a later fix has withdrawn or revised.
    fn add_influx(&mut self, deployment: &Deployment) -> Result<()> {
        let complete = "WHERE state = 'complete'";
        for (measurement, condition) in [
            ("position_v1", ""),
            ("set_aside_v1", ""),
            ("alert_v1", ""),
            ("segment_v1", complete),
            ("day_v1", complete),
        ] {
            let points = deployment.query(&format!("SELECT * FROM {measurement} {condition}"))?;
            for mut point in points.into_iter().filter(|point| point["withdrawn"] != true) {
                let is_correction = |name: &str| name == "revision" || name.starts_with("withdrawn");
                point.as_object_mut().unwrap().retain(|name, value| !is_correction(name) && !value.is_null());
                let tags = ["taxi", "time", "outcome", "kind", "zone"].map(|tag| point.get(tag).map(Value::to_string));
                let tags = tags.into_iter().flatten().collect::<Vec<_>>().join(" ");
                self.add_point(format!("InfluxDB {measurement} {tags}"), point, deployment.profile);
            }
        }
        Ok(())
    }

    fn add_point(&mut self, name: String, mut point: Value, profile: Profile) {
        if profile == Profile::Clean {
            let has_markers_speed = point["outcome"] == "jump" || name.contains("set_aside");
            point.as_object_mut().unwrap().retain(|name, _| {
                let name = name.as_str();
                !(RUNNING_TOTALS.contains(&name) || (has_markers_speed && SPEEDS.contains(&name)))
            });
        }
        self.add(name, point);
    }

    /// Adds every key in Redis with its members. Values hold versions and clock times, so they are compared through the
    /// gateway instead.
    fn add_redis(&mut self, deployment: &Deployment) -> Result<()> {
        let mut redis = redis::Client::open(deployment.redis.url())?.get_connection()?;
        for key in redis.keys::<_, Vec<String>>("*")? {
            let name = key.strip_prefix(KEY_PREFIX).expect("only keys with the prefix");
            let members: Vec<(Vec<u8>, String)> = match &*redis::cmd("TYPE").arg(&key).query::<String>(&mut redis)? {
                _ if name.ends_with("offsets") => Vec::new(),
                // The recent alerts include those that a sweep raised too early.
                _ if name.starts_with("alert") && deployment.profile == Profile::Clean => Vec::new(),
                "zset" if name.ends_with("geo") => redis.zrange_withscores(&key, 0, -1)?,
                "zset" => without_values(redis.zrange(&key, 0, -1)?),
                "hash" => without_values(redis.hkeys(&key)?),
                _ => Vec::new(),
            };
            self.0.insert(format!("Redis {name}"), String::new());
            self.0
                .extend(members.into_iter().map(|(id, value)| (format!("Redis {name} {}", id.escape_ascii()), value)));
        }
        Ok(())
    }

    /// Fails unless each taxi of the file has the totals that `taxiflow report` prints, and its trip has ended.
    pub fn assert_agree_with_report(&self, file: &str, profile: Profile) {
        for row in Load::report(file, profile) {
            let taxi = self.get(&format!("taxi {}", Value::from(&row[0])));
            let number = |name: &str, decimals| format!("{:.decimals$}", taxi[name].as_f64().unwrap());
            let totals = [
                number("fixes", 0),
                number("accepted", 0),
                number("total_distance_km", 3),
                number("avg_speed", 2),
                number("speed_alerts", 0),
                number("geofence_alerts", 0),
            ];
            assert_eq!(row.iter().skip(1).take(totals.len()).collect::<Vec<_>>(), totals, "{taxi}");
            assert_eq!(taxi["status"], "ended");
        }
    }

    pub fn add(&mut self, name: String, content: Value) {
        self.0.insert(name, without_volatile_fields(content).to_string());
    }

    #[track_caller]
    pub fn get(&self, name: &str) -> Value {
        serde_json::from_str(self.0.get(name).unwrap_or_else(|| panic!("there is no {name}"))).unwrap()
    }

    pub fn contains_text(&self, text: &str) -> bool {
        self.0.iter().any(|(name, content)| name.contains(text) || content.contains(text))
    }

    /// Returns an error that shows the first few differences, if there are any.
    pub fn compare(&self, expected: &Self) -> Result<()> {
        if self.0 == expected.0 {
            return Ok(());
        }
        let names: BTreeSet<&String> = self.0.keys().chain(expected.0.keys()).collect();
        let differences: Vec<String> = (names.into_iter())
            .filter_map(|name| match (self.0.get(name), expected.0.get(name)) {
                (None, Some(_)) => Some(format!("missing: {name}")),
                (Some(_), None) => Some(format!("unexpected: {name}")),
                (Some(found), Some(wanted)) if found != wanted => {
                    Some(format!("{name}\n  is  {found}\n  not {wanted}"))
                }
                _ => None,
            })
            .collect();
        anyhow::bail!(
            "{} differences, first:\n{}",
            differences.len(),
            differences[..differences.len().min(8)].join("\n")
        )
    }
}

impl FromIterator<(String, String)> for Results {
    fn from_iter<I: IntoIterator<Item = (String, String)>>(entries: I) -> Self {
        Self(entries.into_iter().collect())
    }
}

impl Deployment {
    /// Returns the ids of the recent alerts in Redis.
    pub fn recent_alert_ids(&self) -> Result<BTreeSet<String>> {
        let mut redis = redis::Client::open(self.redis.url())?.get_connection()?;
        let names: Vec<String> = redis.hkeys(format!("{KEY_PREFIX}alerts"))?;
        // A name is the alert's time, a colon and its id.
        Ok(names.iter().map(|name| name.split_once(':').unwrap().1.to_owned()).collect())
    }

    /// How many positions InfluxDB holds.
    pub fn points(&self) -> Result<u64> {
        Ok(self.query("SELECT count(lat) FROM position_v1")?.first().map_or(0, |row| count(&row["count"])))
    }
}

fn without_values(members: Vec<Vec<u8>>) -> Vec<(Vec<u8>, String)> {
    members.into_iter().map(|member| (member, String::new())).collect()
}

fn without_volatile_fields(mut content: Value) -> Value {
    if let Some(fields) = content.as_object_mut() {
        fields.retain(|name, _| !VOLATILE.contains(&name.as_str()));
    }
    content
}
