//! Suggests the setting that a wrong key or variable probably stands for.

use super::schema::{VARIABLE_PREFIX, variable_for};
use crate::spelling::{nearest, nearest_by};

/// The variables that stand for options, and are no settings.
const OPTION_VARIABLES: [&str; 2] = ["CONFIG", "TOKEN"];

/// Returns the key that is nearest to `given`. The section may be missing or wrong.
pub(super) fn meant_key<'a>(given: &str, keys: &'a [String]) -> Option<&'a str> {
    let keys = || keys.iter().map(String::as_str);
    let without_section = |key: &'a str| key.rsplit('.').next().unwrap_or(key);
    let name = given.rsplit('.').next().unwrap_or(given);
    // The gateway's is the address that users look for, although another section has a key of that name too.
    let usual = [("tz", "timezone"), ("listen", "gateway.listen")];
    let by_usual_name = usual.iter().find(|(usual, _)| given.eq_ignore_ascii_case(usual)).map(|(_, key)| *key);
    by_usual_name.or_else(|| nearest(given, keys())).or_else(|| nearest_by(name, keys(), without_section))
}

/// Returns the variable that was probably meant by one that no program reads.
pub(super) fn meant_variable(name: &str, keys: &[String]) -> Option<String> {
    let upper_case = name.to_uppercase().replacen("TAXI_FLOW", "TAXIFLOW", 1);
    let (prefix, rest) = upper_case.split_once('_')?;
    nearest(prefix, [VARIABLE_PREFIX])?;
    let is_read = name.starts_with(VARIABLE_PREFIX) && (rest.contains("__") || keys.contains(&rest.to_lowercase()));
    if is_read || is_from_kubernetes(rest) {
        return None;
    }
    let meant = match nearest(rest, OPTION_VARIABLES) {
        Some(option) => format!("{VARIABLE_PREFIX}{option}"),
        None => variable_for(meant_key(rest, keys)?),
    };
    (meant != name).then_some(meant)
}

/// Kubernetes gives every pod the addresses of the services, in variables such as `TAXIFLOW_GATEWAY_PORT`.
fn is_from_kubernetes(name: &str) -> bool {
    name.split('_').any(|word| word == "PORT") || name.ends_with("SERVICE_HOST")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Settings;

    #[test]
    fn a_mistyped_variable_is_matched_with_the_right_one() {
        let keys = Settings::keys();
        for (given, meant) in [
            ("TAXIFLOW_TIME_ZONE", "TAXIFLOW_TIMEZONE"),
            ("TAXIFLOW_TZ", "TAXIFLOW_TIMEZONE"),
            ("TAXIFLOW__TIMEZONE", "TAXIFLOW_TIMEZONE"),
            ("taxiflow_timezone", "TAXIFLOW_TIMEZONE"),
            ("TAXI_FLOW_TIMEZONE", "TAXIFLOW_TIMEZONE"),
            ("TAXIFLWO_KAFKA__BROKERS", "TAXIFLOW_KAFKA__BROKERS"),
            ("TAXIFLOW_KAFKA_BROKER", "TAXIFLOW_KAFKA__BROKERS"),
            ("TAXIFLOW_CENTER_LAT", "TAXIFLOW_RULES__CENTRE_LAT"),
            ("TAXIFLOW_CENTER_LON", "TAXIFLOW_RULES__CENTRE_LON"),
            ("TAXIFLOW_LISTEN", "TAXIFLOW_GATEWAY__LISTEN"),
            ("TAXIFLOW_CONFGI", "TAXIFLOW_CONFIG"),
        ] {
            assert_eq!(meant_variable(given, &keys).as_deref(), Some(meant), "{given}");
        }
    }

    #[test]
    fn variables_that_work_or_belong_to_others_get_no_suggestion() {
        let keys = Settings::keys();
        for name in [
            "TAXIFLOW_TIMEZONE",
            "TAXIFLOW_RULES__CENTRE_LAT",
            "TAXIFLOW_CONFIG",
            "TAXIFLOW_TOKEN",
            "TAXIFLOW_PORT",
            "TAXIFLOW_GATEWAY_PORT",
            "TAXIFLOW_REDIS_PORT_6379_TCP_ADDR",
            "TAXIFLOW_REDIS_SERVICE_HOST",
            "TAXIFLOW_DASHBOARD_DIST",
            "TAXIFLOW_WRITE_FIXTURE",
            "TZ",
            "OTHER_TIMEZONE",
        ] {
            assert_eq!(meant_variable(name, &keys), None, "{name}");
        }
    }
}
