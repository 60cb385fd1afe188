//! Reads addresses and time zones as people write them, for settings and options alike.

use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};

use chrono_tz::{TZ_VARIANTS, Tz};
use serde::{Deserialize, Deserializer, de::Error as _};

use crate::spelling::{nearest, nearest_by};

/// Parses an address to listen on: an IP address or a host name with a port, perhaps written as a URL. A port alone
/// means loopback.
pub fn parse_address(text: &str) -> Result<SocketAddr, String> {
    let address = text.trim().trim_start_matches("http://").trim_end_matches('/');
    if let Ok(address) = address.parse() {
        return Ok(address);
    }
    let (host, port) = address.rsplit_once(':').unwrap_or(("", address));
    let Some(port) = port.parse::<u16>().ok().filter(|_| !host.contains([':', '/'])) else {
        return Err(format!("{text:?} is not an address with a port, such as localhost:8000 or 0.0.0.0:8000"));
    };
    if host.is_empty() || host.eq_ignore_ascii_case("localhost") {
        return Ok((Ipv4Addr::LOCALHOST, port).into());
    }
    let found = (host, port).to_socket_addrs().ok().and_then(|found| found.min_by_key(SocketAddr::is_ipv6));
    found.ok_or_else(|| format!("no host is known as {host:?}; give an address such as localhost:8000 or 0.0.0.0:8000"))
}

/// Parses the IANA name of a time zone. The error suggests the name that was probably meant.
pub fn parse_time_zone(name: &str) -> Result<Tz, String> {
    name.trim().parse().map_err(|_| {
        let names = || TZ_VARIANTS.iter().map(|time_zone| time_zone.name());
        let city = |name: &'static str| name.rsplit('/').next().unwrap_or(name);
        // An offset gets no suggestion, because names such as `Etc/GMT+1` have the opposite sign.
        let is_offset = name.contains(|character: char| character.is_ascii_digit());
        let meant = nearest(name, names()).or_else(|| nearest_by(name, names(), city)).filter(|_| !is_offset);
        let suggestion = meant.map(|meant| format!("; did you mean {meant}?")).unwrap_or_default();
        format!("{name:?} is not a time zone, such as Europe/Rome or UTC{suggestion}")
    })
}

pub(super) fn address<'de, D: Deserializer<'de>>(deserializer: D) -> Result<SocketAddr, D::Error> {
    parse_address(&String::deserialize(deserializer)?).map_err(D::Error::custom)
}

pub(super) fn optional_address<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<SocketAddr>, D::Error> {
    Option::<String>::deserialize(deserializer)?.map(|text| parse_address(&text).map_err(D::Error::custom)).transpose()
}

pub(super) fn time_zone<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Tz, D::Error> {
    parse_time_zone(&String::deserialize(deserializer)?).map_err(D::Error::custom)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_may_be_written_in_the_usual_ways() {
        for text in ["127.0.0.1:8000", "localhost:8000", "LocalHost:8000 ", "http://localhost:8000/", ":8000", "8000"] {
            assert_eq!(parse_address(text), Ok(([127, 0, 0, 1], 8000).into()), "{text}");
        }
        assert_eq!(parse_address("[::1]:80").unwrap().to_string(), "[::1]:80");
        for text in ["localhost", "0.0.0.0", "::1", "localhost:80000", "https://localhost:8000", ""] {
            assert!(parse_address(text).unwrap_err().contains("such as localhost:8000"), "{text}");
        }
    }

    #[test]
    fn a_mistyped_time_zone_gets_a_suggestion() {
        for name in ["europe/berlin", "Europe/Berln", "Berlin"] {
            assert!(parse_time_zone(name).unwrap_err().ends_with("did you mean Europe/Berlin?"), "{name}");
        }
        assert!(parse_time_zone("America/New York").unwrap_err().ends_with("America/New_York?"));
        assert!(!parse_time_zone("GMT+1").unwrap_err().contains("did you mean"));
    }
}
