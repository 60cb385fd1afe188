//! Settings, from a file and from variables.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod place;
mod scopes;

use taxiflow_service::{
    Settings,
    settings::{Scope, Span},
};

fn load(file: &str, variables: &[(&str, &str)]) -> Result<Settings, String> {
    load_scope(Scope::ALL, file, variables)
}

fn load_scope(scope: Scope, file: &str, variables: &[(&str, &str)]) -> Result<Settings, String> {
    let path = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&path, file).unwrap();
    let variables = variables.iter().map(|&(name, value)| (name.to_owned(), value.to_owned()));
    let settings = Settings::load_scope(scope, Some(path.path()), variables).map_err(|error| format!("{error:#}"))?;
    settings.check().map_err(|problems| problems.to_string())?;
    Ok(settings)
}

#[test]
fn variables_override_the_file_which_overrides_the_defaults() {
    let file = "\u{feff}[rules]\nspeed_limit_kmh = 60\nrange_km = 20.5\n[kafka.properties]\n\"sasl.username\" = \"a\"\nlinger.ms = 5";
    let variables = [
        ("TAXIFLOW_RULES__RANGE_KM", "30"),
        ("TAXIFLOW_RULES__EMIT_INTERVAL", "2s"),
        ("TAXIFLOW_RULES__GEOFENCE_KM", ""),
        ("TAXIFLOW_TIMEZONE", "Europe/Rome"),
        ("TAXIFLOW_KAFKA__BROKERS", "a:1, b:2"),
        ("TAXIFLOW_KAFKA__TOPIC_PREFIX", "007"),
        ("TAXIFLOW_KAFKA__PROPERTIES__SASL_USERNAME", "b"),
    ];
    let Settings { rules, kafka, timezone, .. } = load(file, &variables).unwrap();
    assert_eq!(rules.speed_limit_kmh, 60.0);
    assert_eq!(rules.range_km, 30.0);
    assert_eq!(rules.geofence_km, 10.0);
    assert_eq!(rules.emit_interval, Span::secs(2));
    assert_eq!(timezone.name(), "Europe/Rome");
    assert_eq!(*kafka.brokers, ["a:1", "b:2"]);
    assert_eq!(kafka.topic_prefix, "007");
    assert_eq!(format!("{:?}", kafka.properties), r#"{"linger.ms": "5", "sasl.username": "b"}"#);
}

#[test]
fn every_mistake_is_named_at_once() {
    let variables =
        [("TAXIFLOW_KAFKA__PARTITIONS", "many"), ("TAXIFLOW_KAFKA_BROKERS", "a:1"), ("TAXIFLOW_TIMEZONE", "Mars")];
    let message = load("[rules]\nsped_limit_kmh = 1\nemit_interval = 5\n[nonsense]\nx = 1", &variables).unwrap_err();
    for part in [
        "rules.sped_limit_kmh",
        "rules.emit_interval",
        "with a unit",
        "nonsense",
        "kafka.partitions",
        "TAXIFLOW_KAFKA__BROKERS",
        "Mars",
    ] {
        assert!(message.contains(part), "{part} is not in {message}");
    }
    let message = load("[rules]\ncentre_lat = 116.4\nrange_km = nan\n[log]\nlevel = \"loud\"", &[]).unwrap_err();
    for part in ["rules.centre_lat: must be from -90 to 90, not 116.4", "rules.range_km", "log.level"] {
        assert!(message.contains(part), "{part} is not in {message}");
    }
}

#[test]
fn settings_outside_the_scope_keep_their_defaults_whatever_is_given() {
    let file = "timezone = 7\nzones = 1\n[rules]\ncentre_lat = 116.4\nrange_km = 20\nclock = []\n\
                [processor]\nsilent_after = 5\ncheckpoint_interval = \"3s\"";
    let variables = [("TAXIFLOW_NOTIFIER__WEBHOOKS__OPS__URL", "no URL"), ("TAXIFLOW_KAFKA__PARTITIONS", "7")];
    let loaded = load_scope(Scope::SHARD_RUNTIME, file, &variables).unwrap();

    let mut expected = Settings::default();
    expected.processor.checkpoint_interval = Span::secs(3);
    expected.kafka.partitions = 7;
    assert_eq!(loaded.to_toml().unwrap(), expected.to_toml().unwrap());
}

#[test]
fn a_scope_still_refuses_its_own_bad_values_and_every_unknown_name() {
    for (file, named) in [
        ("[kafka]\npartitions = 0", "kafka.partitions"),
        ("[processor]\nguarantee = 3", "processor.guarantee"),
        ("processor = 1", "processor"),
        ("[log]\nlevel = \"loud\"", "log.level"),
        ("[rulez]\ncentre_lat = 1", "rulez"),
        ("[rulez]", "rulez"),
        ("[rules]\ncenter_lat = 1", "rules.center_lat"),
    ] {
        let message = load_scope(Scope::SHARD_RUNTIME, file, &[]).unwrap_err();
        assert!(message.contains(named), "{named} is not in {message}");
    }
}

#[test]
fn a_scope_that_names_no_setting_is_refused() {
    let message = load_scope(Scope::of(&["kafka.broker"]), "", &[]).unwrap_err();
    assert!(message.contains("kafka.broker,"), "{message}");
}

#[test]
fn the_variables_that_kubernetes_injects_are_ignored() {
    let injected = [
        ("TAXIFLOW_GATEWAY_PORT", "tcp://127.0.0.1:80"),
        ("TAXIFLOW_REDIS_SERVICE_HOST", "x"),
        ("TAXIFLOW_PORT_80_TCP", "x"),
    ];
    assert_eq!(load("", &injected).unwrap().to_toml().unwrap(), Settings::default().to_toml().unwrap());
}

#[test]
fn secrets_are_never_printed() {
    let variables = [
        ("TAXIFLOW_KAFKA__PROPERTIES__SASL_PASSWORD", "hunter2"),
        ("TAXIFLOW_REDIS__URL", "redis://:hunter2@127.0.0.1:1"),
        ("TAXIFLOW_INFLUX__TOKEN", "hunter2"),
        ("TAXIFLOW_INFLUX__ORG", "fleet"),
    ];
    let settings = load("", &variables).unwrap();
    let broken = load("\n[influx]\ntoken = \"hunter2", &[]).unwrap_err();
    assert!(broken.contains(":3: not TOML"), "{broken}");
    for printed in [settings.to_toml().unwrap(), format!("{settings:?}"), broken] {
        assert!(!printed.contains("hunter2"), "{printed}");
    }
}

#[test]
fn the_printed_defaults_are_a_settings_file() {
    let printed = Settings::default().to_toml().unwrap();
    assert_eq!(load(&printed, &[]).unwrap().to_toml().unwrap(), printed);
}

#[test]
fn the_reference_in_the_docs_is_current() {
    let committed = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/settings.md")).unwrap();
    assert!(committed == Settings::reference(), "run: cargo run -- config --reference > docs/settings.md");
}

#[test]
fn a_file_reads_the_same_in_each_encoding_that_editors_save() {
    let path = tempfile::NamedTempFile::new().unwrap();
    let load_bytes = |bytes: &[u8]| {
        std::fs::write(&path, bytes).unwrap();
        Settings::load(Some(path.path()), []).map_err(|error| format!("{error:#}"))
    };
    for mark in ["", "\u{feff}"] {
        let text = format!("{mark}# 北京一\r\n[gateway]\r\nbase_map_attribution = \"Köln\"\r\nlisten = 9000\r\n");
        let little_endian: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big_endian: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [text.as_bytes(), &little_endian, &big_endian] {
            let gateway = load_bytes(bytes).unwrap().gateway;
            assert_eq!(gateway.base_map_attribution.as_deref(), Some("Köln"));
            assert_eq!(gateway.listen.to_string(), "127.0.0.1:9000");
        }
    }
    assert!(load_bytes(b"[rules]\n# K\xf6ln\n").unwrap_err().contains("line 2 is not UTF-8 or UTF-16"));
}

#[test]
fn a_misspelt_or_misplaced_key_gets_the_right_one() {
    for (file, meant) in [
        ("time_zone = 'UTC'", "timezone"),
        ("centre_lat = 52", "rules.centre_lat"),
        ("[rules]\ncenter_lon = 13", "rules.centre_lon"),
        ("[rules]\ntimezone = 'UTC'", "timezone"),
        ("[kafak]\nbrokers = 'a:1'", "kafka.brokers"),
    ] {
        let message = load(file, &[]).unwrap_err();
        assert!(message.contains(&format!("did you mean {meant} (")), "{message}");
    }
}

#[test]
fn a_wrong_word_gets_the_list_of_right_ones() {
    let message = load("rules.profile = 'Clean'\ninput.speed_unit = 'kph'", &[]).unwrap_err();
    assert!(message.contains(r#"rules.profile: must be one of clean, classic, not "Clean""#), "{message}");
    assert!(message.contains("input.speed_unit: must be one of ") && message.contains("kmh"), "{message}");
}
