//! Reads the settings from a file and from variables.

use std::path::Path;

use anyhow::{Context as _, anyhow};
use config::{Config, ConfigError, Environment, File, FileFormat, Map, Value, ValueKind};

use super::{Problems, Settings, reference};

const PREFIX: &str = "TAXIFLOW_";

impl Settings {
    /// The defaults, overridden by the file and then by the variables. Unknown keys and values of the wrong kind are
    /// refused; [`Settings::check`] does the rest, once flags have had their say.
    pub fn load(file: Option<&Path>, variables: impl IntoIterator<Item = (String, String)>) -> anyhow::Result<Self> {
        let text = file.map(read_toml).transpose()?.unwrap_or_default();
        let mut problems = Problems::default();
        let variables = Environment::with_prefix("TAXIFLOW")
            .prefix_separator("_")
            .separator("__")
            .source(Some(settings_among(variables, &mut problems)));
        let given =
            Config::builder().add_source(File::from_str(&text, FileFormat::Toml)).add_source(variables).build()?.cache;
        let settings = given.clone().try_deserialize::<Self>();
        if let Err(error) = &settings {
            diagnose(&mut Vec::new(), &given, &mut problems);
            anyhow::ensure!(!problems.is_empty(), "bad settings: {error}");
        }
        problems.into_result()?;
        Ok(settings?)
    }
}

/// The parser's own message would quote the line, which may hold a secret.
fn read_toml(path: &Path) -> anyhow::Result<String> {
    let text =
        std::fs::read_to_string(path).with_context(|| format!("cannot read the settings in {}", path.display()))?;
    let text = text.trim_start_matches('\u{feff}');
    text.parse::<toml::Table>().map_err(|error| {
        let before = text.bytes().take(error.span().map_or(0, |span| span.start));
        anyhow!(
            "{}:{}: not TOML: {}",
            path.display(),
            before.filter(|&byte| byte == b'\n').count() + 1,
            error.message()
        )
    })?;
    Ok(text.to_owned())
}

/// A variable is a setting if it has `__` or names a key outside the sections. The others are left alone, since
/// Kubernetes makes ones like `TAXIFLOW_GATEWAY_PORT`, unless they are a setting with one underscore too few.
fn settings_among(
    variables: impl IntoIterator<Item = (String, String)>,
    problems: &mut Problems,
) -> Map<String, String> {
    let keys = reference::keys();
    let mut settings = Map::new();
    for (name, value) in variables {
        let Some(key) = name.strip_prefix(PREFIX).map(str::to_lowercase).filter(|_| !value.is_empty()) else {
            continue;
        };
        if key.contains("__") || keys.contains(&key) {
            settings.insert(name, value);
        } else if let Some(meant) = keys.iter().find(|known| known.replace('.', "_") == key) {
            problems.add(&name, format_args!("two underscores follow the section: {}", variable_for(meant)));
        }
    }
    settings
}

pub(super) fn variable_for(key: &str) -> String {
    format!("{PREFIX}{}", key.replace('.', "__").to_uppercase())
}

/// Serde stops at the first error, so this tries each key on its own.
fn diagnose<'a>(path: &mut Vec<&'a str>, value: &'a Value, problems: &mut Problems) {
    if let (ValueKind::Table(table), 0..2) = (&value.kind, path.len())
        && !table.is_empty()
    {
        let mut entries: Vec<_> = table.iter().collect();
        entries.sort_by_key(|(key, _)| *key);
        for (key, value) in entries {
            path.push(key);
            diagnose(path, value, problems);
            path.pop();
        }
        return;
    }
    let alone = path.iter().rev().fold(value.clone(), |inner, &key| Map::from([(key.to_owned(), inner)]).into());
    if let Err(error) = alone.try_deserialize::<Settings>() {
        problems.add(&path.join("."), explain(error));
    }
}

fn explain(error: ConfigError) -> String {
    match error {
        ConfigError::At { error, .. } => explain(*error),
        ConfigError::Type { unexpected, expected, .. } => format!("must be {expected}, not {unexpected}"),
        other => other.to_string().replacen("unknown field", "there is no setting", 1),
    }
}
