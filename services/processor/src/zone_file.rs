//! The zones of `zones.file`.

use std::{collections::BTreeMap, path::Path};

use anyhow::{Context as _, ensure};
use taxiflow_service::settings::read_text_file;
use taxiflow_zones::{Zone, features_of};

/// Each zone's Feature as JSON, by its id.
pub(crate) type FileZones = BTreeMap<String, String>;

/// Reads the file, if there is one. A Feature with no id gets its name as its id.
pub(crate) fn read(path: Option<&Path>) -> anyhow::Result<FileZones> {
    let Some(path) = path else { return Ok(FileZones::new()) };
    read_features(path).with_context(|| format!("zones.file {}", path.display()))
}

fn read_features(path: &Path) -> anyhow::Result<FileZones> {
    let text = read_text_file(path)?;
    let mut zones = FileZones::new();
    for (number, feature) in (1..).zip(features_of(serde_json::from_str(&text).context("it is not JSON")?)?) {
        let name = feature["properties"]["name"].as_str().unwrap_or("with no name");
        let id = Zone::id_of(&feature).unwrap_or_else(|| name.to_owned());
        Zone::validated(&id, &feature).with_context(|| format!("feature {number} ({name})"))?;
        ensure!(
            !zones.contains_key(&id),
            "feature {number}: another zone is known as {id:?} too; give each an \"id\" of its own"
        );
        zones.insert(id, feature.to_string());
    }
    Ok(zones)
}
