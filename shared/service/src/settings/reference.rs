//! The settings reference, made from the fields' documentation and defaults.

use std::fmt::Write;

use serde_json::Value;

use super::{
    Settings,
    schema::{fields, is_section, schema, variable_for},
    scope::PROGRAMS,
};

const INTRODUCTION: &str = "\
# Settings

This page is the output of `taxiflow config --reference`.

Settings come from four sources, and each source overrides those before it: the defaults, a TOML file (`--config FILE` or
`TAXIFLOW_CONFIG`), environment variables, and flags. All services can share one file. `taxiflow config` prints the
settings in effect, with secrets masked. Every binary takes `--check`, which checks its settings and exits.

```toml
timezone = \"Europe/Rome\"

[rules]
centre_lat = 41.9028
centre_lon = 12.4964
```

The name of a variable is `TAXIFLOW_`, the section, two underscores and the key: `TAXIFLOW_RULES__CENTRE_LAT=41.9028`. An
empty variable counts as not set, and a list is written with commas. A duration needs a unit: `500ms`, `5s`, `10m`, `2h`,
`30d`. Variables that name no setting and have no double underscore are ignored, such as the `TAXIFLOW_GATEWAY_PORT`
that Kubernetes sets. If such a name looks like a slip, as `TAXIFLOW_TIME_ZONE` does, a warning gives the right one.

The file may be in UTF-8 or UTF-16. An address to listen on may be `127.0.0.1:8000`, `localhost:8000`, or just `8000` for
loopback.

## Which program uses which settings

A program loads and checks only the settings in its row, and the sections `service` and `log`. A bad value among those
settings stops the program, with an error that names the key. A bad value anywhere else does not. Every program refuses
a section or a key that does not exist, so a misspelt name is always found. `taxiflow config` checks a whole file.

| Program | Sections and keys |
| --- | --- |
";

impl Settings {
    /// Returns the settings reference as Markdown.
    pub fn reference() -> String {
        let mut page = INTRODUCTION.to_owned();
        for (program, scope) in PROGRAMS {
            let names = scope.names().map_or("All".to_owned(), |names| format!("`{}`", names.join("`, `")));
            let _ = writeln!(page, "| {program} | {names} |");
        }

        let schema = schema();
        page.push_str("\n## Outside the sections\n\n");
        write_table(&mut page, "", fields(&schema).filter(|(_, field)| !is_section(field)));
        for (name, section) in fields(&schema).filter(|(_, field)| is_section(field)) {
            let _ = write!(page, "\n## {name}\n\n{}\n\n", description(section));
            write_table(&mut page, &format!("{name}."), fields(section));
        }
        page
    }
}

fn write_table<'a>(page: &mut String, prefix: &str, fields: impl Iterator<Item = (&'a String, &'a Value)>) {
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
