//! The settings reference, made from the fields' documentation and defaults.

use std::fmt::Write;

use schemars::generate::SchemaSettings;
use serde_json::Value;

use super::{Settings, load::variable_for};

const INTRODUCTION: &str = "\
# Settings

This page is the output of `taxiflow config --reference`.

Settings are layered. Each of these overrides the one before: the defaults, a TOML file (`--config FILE` or
`TAXIFLOW_CONFIG`), variables, and flags. `taxiflow config` prints the settings in force, with secrets masked, and every
binary takes `--check`, which checks them and exits. All services can share one file.

```toml
timezone = \"Europe/Rome\"

[rules]
centre_lat = 41.9028
centre_lon = 12.4964
```

A variable is `TAXIFLOW_`, the section, two underscores and the key: `TAXIFLOW_RULES__CENTRE_LAT=41.9028`. An empty one
counts as not set, and a list is written with commas. Durations carry a unit: `500ms`, `5s`, `10m`, `2h`, `30d`. Unknown
keys and bad values are refused by name. Variables without two underscores, such as the `TAXIFLOW_GATEWAY_PORT` that
Kubernetes makes, are ignored.
";

fn schema() -> Value {
    let generator = SchemaSettings::default().with(|settings| settings.inline_subschemas = true).into_generator();
    generator.into_root_schema_for::<Settings>().to_value()
}

fn fields(schema: &Value) -> impl Iterator<Item = (&String, &Value)> {
    schema["properties"].as_object().into_iter().flatten()
}

fn is_section(schema: &Value) -> bool {
    fields(schema).next().is_some()
}

/// Every key, such as `timezone` and `kafka.brokers`.
pub(super) fn keys() -> Vec<String> {
    let mut keys = Vec::new();
    for (name, field) in fields(&schema()) {
        match is_section(field) {
            true => keys.extend(fields(field).map(|(key, _)| format!("{name}.{key}"))),
            false => keys.push(name.clone()),
        }
    }
    keys
}

impl Settings {
    /// The reference, as Markdown.
    pub fn reference() -> String {
        let (schema, mut page) = (schema(), format!("{INTRODUCTION}\n"));
        table(&mut page, "", fields(&schema).filter(|(_, field)| !is_section(field)));
        for (name, section) in fields(&schema).filter(|(_, field)| is_section(field)) {
            let _ = write!(page, "\n## {name}\n\n{}\n\n", description(section));
            table(&mut page, &format!("{name}."), fields(section));
        }
        page
    }
}

fn table<'a>(page: &mut String, prefix: &str, fields: impl Iterator<Item = (&'a String, &'a Value)>) {
    page.push_str("| Key and variable | Default | Meaning |\n| --- | --- | --- |\n");
    for (name, field) in fields {
        let key = format!("{prefix}{name}");
        let default = match &field["default"] {
            Value::String(text) if !text.is_empty() => format!("`{text}`"),
            value @ (Value::Bool(_) | Value::Number(_)) => format!("`{value}`"),
            value @ Value::Array(items) if !items.is_empty() => format!("`{value}`"),
            _ => "none".to_owned(),
        };
        let meaning = description(field).replace('|', "\\|");
        let _ = writeln!(page, "| `{key}`<br>`{}` | {default} | {meaning} |", variable_for(&key));
    }
}

fn description(schema: &Value) -> String {
    schema["description"].as_str().unwrap_or_default().split_whitespace().collect::<Vec<_>>().join(" ")
}
