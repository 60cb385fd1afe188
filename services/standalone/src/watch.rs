//! `taxiflow watch`: the live feed in a terminal.

use serde_json::Value;
use taxiflow_service::Context;

use crate::{
    feed::{self, FeedArgs, items},
    output::print,
};

const EXAMPLES: &str = "\
Examples:
  taxiflow watch
  taxiflow watch --channels alerts
  taxiflow watch https://fleet.example.org --taxi 7 --json";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct WatchArgs {
    #[command(flatten)]
    feed: FeedArgs,

    /// What to show
    #[arg(long, value_delimiter = ',', default_value = "taxis,alerts,fleet", value_parser = ["taxis", "alerts", "fleet"])]
    channels: Vec<String>,

    /// Only this taxi and its alerts. May be repeated
    #[arg(long, value_name = "ID")]
    taxi: Vec<String>,

    /// Print the messages as they come, one on each line
    #[arg(long)]
    json: bool,
}

pub fn run(ctx: &Context, args: &WatchArgs) -> anyhow::Result<()> {
    let channels = args.channels.join(",");
    let query: Vec<_> =
        args.taxi.iter().map(|id| ("taxi_id", id.as_str())).chain([("channels", channels.as_str())]).collect();
    feed::block_on(args.feed.follow(ctx, &query, |message| {
        print(if args.json { format!("{message}\n") } else { lines(message) }.as_bytes())
    }))
}

fn lines(message: &Value) -> String {
    match message["type"].as_str() {
        Some("snapshot" | "taxis") => items(message, "taxis").iter().map(taxi_line).collect(),
        Some("alerts") => items(message, "alerts").iter().map(alert_line).collect(),
        Some("fleet") => fleet_line(&message["fleet"]),
        _ => String::new(),
    }
}

fn taxi_line(taxi: &Value) -> String {
    let speed = number(&taxi["speed"]);
    let distance = number(&taxi["total_distance_km"]);
    let ended = if taxi["trip_status"] == "end" { "  ended" } else { "" };
    format!("taxi   {}  {speed:5.1} km/h  {distance:8.2} km{ended}\n", time_id_and_position(taxi))
}

fn alert_line(alert: &Value) -> String {
    let value = match (alert["speed"].as_f64(), alert["distance_km"].as_f64()) {
        (Some(speed), _) => format!("  {speed:.1} km/h"),
        (_, Some(distance)) if alert["alert_type"] == "SHARED_ID" => format!("  two devices, {distance:.1} km apart"),
        (_, Some(distance)) => format!("  {distance:.1} km from the centre"),
        _ if alert["has_position"] == false => "  position not known".to_owned(),
        _ => String::new(),
    };
    format!("ALERT  {}  {}{value}\n", time_id_and_position(alert), text(&alert["alert_type"]))
}

fn fleet_line(fleet: &Value) -> String {
    let [active, moving, ended] = ["active_taxis", "in_transit_taxis", "ended_trips"].map(|key| number(&fleet[key]));
    format!(
        "fleet  {active} on a trip, {moving} in transit, {ended} trips ended, {:.1} km\n",
        number(&fleet["total_distance_km"])
    )
}

fn time_id_and_position(item: &Value) -> String {
    format!(
        "{}  {:<12}  {:9.5} {:10.5}",
        text(&item["timestamp"]),
        text(&item["taxi_id"]),
        number(&item["latitude"]),
        number(&item["longitude"])
    )
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_default()
}

/// Returns a string with its control characters escaped, so that an id cannot send commands to the terminal.
fn text(value: &Value) -> String {
    let shown = |c: char| if c.is_control() { c.escape_default().to_string() } else { c.to_string() };
    value.as_str().unwrap_or_default().chars().map(shown).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_alerts_distance_is_described_by_its_type() {
        let alerts = ["GEOFENCE_VIOLATION", "SHARED_ID"]
            .map(|alert_type| serde_json::json!({"alert_type": alert_type, "distance_km": 12.34}));
        let printed = super::lines(&serde_json::json!({"type": "alerts", "alerts": alerts}));
        assert!(printed.contains("GEOFENCE_VIOLATION  12.3 km from the centre\n"), "{printed}");
        assert!(printed.ends_with("SHARED_ID  two devices, 12.3 km apart\n"), "{printed}");
    }

    #[test]
    fn a_call_for_help_says_when_its_coordinates_are_no_position() {
        let alert = serde_json::json!({"alert_type": "SOS", "has_position": false});
        assert!(super::alert_line(&alert).ends_with("SOS  position not known\n"));
    }

    #[test]
    fn control_characters_in_an_id_are_shown_and_not_obeyed() {
        let message = serde_json::json!({"type": "taxis", "taxis": [{"taxi_id": "京\u{1b}[2J\n"}]});
        let printed = super::lines(&message);
        assert!(printed.contains(r"京\u{1b}[2J\n"), "{printed}");
        assert_eq!(printed.lines().count(), 1);
    }
}
