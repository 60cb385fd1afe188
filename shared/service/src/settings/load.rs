//! Reads the settings from a file and from variables.

use std::path::Path;

use anyhow::{Context as _, anyhow};
use config::{Config, ConfigError, Environment, File, FileFormat, Map, Value, ValueKind};

use super::{
    Problems, Scope, Settings,
    misspelt::{meant_key, meant_variable},
    read_text_file,
    schema::{VARIABLE_PREFIX, choices, variable_for},
};

impl Settings {
    /// Returns the defaults, overridden by the file and then by the variables. Unknown keys and values of the wrong
    /// type are refused here. Call [`Settings::check`] for the other checks, after the flags have been applied.
    pub fn load(file: Option<&Path>, variables: impl IntoIterator<Item = (String, String)>) -> anyhow::Result<Self> {
        Self::load_scope(Scope::ALL, file, variables)
    }

    /// Works like [`Settings::load`], but settings outside the scope keep their defaults, and the values that are given
    /// for them may be wrong. Unknown names are refused in every section.
    pub fn load_scope(
        scope: Scope,
        file: Option<&Path>,
        variables: impl IntoIterator<Item = (String, String)>,
    ) -> anyhow::Result<Self> {
        let keys = Self::keys();
        for name in scope.names().unwrap_or_default() {
            let exists = keys.iter().any(|key| key == name || key.starts_with(&format!("{name}.")));
            anyhow::ensure!(exists, "this program's scope has {name}, which is neither a section nor a key");
        }
        let text = file.map(read_toml).transpose()?.unwrap_or_default();
        let mut problems = Problems::default();
        let variables = Environment::with_prefix("TAXIFLOW")
            .prefix_separator("_")
            .separator("__")
            .source(Some(settings_among(variables, &keys, &mut problems)));
        let mut given =
            Config::builder().add_source(File::from_str(&text, FileFormat::Toml)).add_source(variables).build()?.cache;
        remove_unused(&mut given, scope, &keys);
        let settings = given.clone().try_deserialize::<Self>();
        if let Err(error) = &settings {
            diagnose(&mut Vec::new(), &given, &keys, &mut problems);
            anyhow::ensure!(!problems.is_empty(), "bad settings: {error}");
        }
        problems.into_result()?;
        let mut settings = settings?;
        settings.place.centre_was_given = has(&given, "rules.centre_lat") || has(&given, "rules.centre_lon");
        settings.place.time_zone_was_given = has(&given, "timezone");
        Ok(settings)
    }

    /// Logs each variable that is ignored and looks like a slip. It is no error, because it may be another program's.
    pub(crate) fn warn_about_misspelt(variables: &[(String, String)]) {
        let keys = Self::keys();
        for (variable, _) in variables.iter().filter(|(_, value)| !value.is_empty()) {
            if let Some(did_you_mean) = meant_variable(variable, &keys) {
                tracing::warn!(%variable, %did_you_mean, "ignored a variable that names no setting");
            }
        }
    }
}

/// Returns whether a value is given for the key.
fn has(given: &Value, key: &str) -> bool {
    let found = key.split('.').try_fold(given, |value, name| match &value.kind {
        ValueKind::Table(table) => table.get(name),
        _ => None,
    });
    found.is_some()
}

/// Reads the file and checks its syntax. The parser's own message is not used, because it would quote the line, which
/// may hold a secret.
fn read_toml(path: &Path) -> anyhow::Result<String> {
    let text = read_text_file(path).with_context(|| format!("cannot read the settings in {}", path.display()))?;
    text.parse::<toml::Table>().map_err(|error| {
        let before = text.bytes().take(error.span().map_or(0, |span| span.start));
        anyhow!(
            "{}:{}: not TOML: {}",
            path.display(),
            before.filter(|&byte| byte == b'\n').count() + 1,
            error.message()
        )
    })?;
    Ok(text)
}

/// Returns the variables that are settings. Those are the variables that have `__`, or that name a key outside the
/// sections.
///
/// Other variables are ignored, because Kubernetes sets variables such as `TAXIFLOW_GATEWAY_PORT`. The exception is a
/// setting with one underscore too few, which is reported as a problem.
fn settings_among(
    variables: impl IntoIterator<Item = (String, String)>,
    keys: &[String],
    problems: &mut Problems,
) -> Map<String, String> {
    let mut settings = Map::new();
    for (name, value) in variables {
        let Some(key) = name.strip_prefix(VARIABLE_PREFIX).map(str::to_lowercase).filter(|_| !value.is_empty()) else {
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

/// Removes the given values that are outside the scope. Names that are not settings stay, so that they are refused.
fn remove_unused(given: &mut Value, scope: Scope, keys: &[String]) {
    let ValueKind::Table(top_level) = &mut given.kind else { return };
    let is_unused = |key: &String| keys.contains(key) && !scope.contains(key);
    top_level.retain(|name, value| {
        let prefix = format!("{name}.");
        let section_keys: Vec<_> = keys.iter().filter(|key| key.starts_with(&prefix)).collect();
        if section_keys.is_empty() {
            return !is_unused(name);
        }
        match &mut value.kind {
            ValueKind::Table(section) => {
                section.retain(|key, _| !is_unused(&format!("{prefix}{key}")));
                true
            }
            // The section has the wrong type, which matters only if one of its keys is used.
            _ => section_keys.into_iter().any(|key| scope.contains(key)),
        }
    });
}

/// Finds every bad key. Serde stops at the first error, so this function tries each key on its own.
fn diagnose<'a>(path: &mut Vec<&'a str>, value: &'a Value, keys: &[String], problems: &mut Problems) {
    if let (ValueKind::Table(table), 0..2) = (&value.kind, path.len())
        && !table.is_empty()
    {
        let mut entries: Vec<_> = table.iter().collect();
        entries.sort_by_key(|(key, _)| *key);
        for (key, value) in entries {
            path.push(key);
            diagnose(path, value, keys, problems);
            path.pop();
        }
        return;
    }
    let alone = path.iter().rev().fold(value.clone(), |inner, &key| Map::from([(key.to_owned(), inner)]).into());
    if let Err(error) = alone.try_deserialize::<Settings>() {
        let key = path.join(".");
        problems.add(&key, suggest(&key, value, keys).unwrap_or_else(|| explain(error)));
    }
}

/// Returns the right spelling for a bad key, or the words that a key may have instead of its bad value.
fn suggest(key: &str, value: &Value, keys: &[String]) -> Option<String> {
    if keys.iter().any(|known| known == key || known.starts_with(&format!("{key}."))) {
        let words = choices(key);
        return (!words.is_empty())
            .then(|| format!("must be one of {}, not {:?}", words.join(", "), value.to_string()));
    }
    let meant = meant_key(key, keys)?;
    Some(format!("there is no setting of this name; did you mean {meant} ({})?", variable_for(meant)))
}

fn explain(error: ConfigError) -> String {
    match error {
        ConfigError::At { error, .. } => explain(*error),
        ConfigError::Type { unexpected, expected, .. } => format!("must be {expected}, not {unexpected}"),
        other => other.to_string().replacen("unknown field", "there is no setting", 1),
    }
}
