//! The settings that a new topic gets.

use taxiflow_service::settings::KafkaSettings;

const MINUTE_MS: i64 = 60_000;
const HOUR_MS: i64 = 60 * MINUTE_MS;
const DAY_MS: i64 = 24 * HOUR_MS;

/// Returns the name and the value of each setting that a new topic gets.
///
/// Kafka deletes and compacts only whole segments, and by default closes a segment after a gigabyte or a week. The
/// `segment.*` settings make it close them sooner. Taxiflow also works without those two.
pub fn topic_config(settings: &KafkaSettings, compacted: bool) -> Vec<(&'static str, String)> {
    if compacted {
        return vec![
            ("cleanup.policy", "compact".to_owned()),
            ("segment.bytes", (64 << 20).to_string()),
            ("segment.ms", HOUR_MS.to_string()),
        ];
    }
    let retention_ms = settings.retention.as_ms();
    vec![
        ("cleanup.policy", "delete".to_owned()),
        ("retention.ms", retention_ms.to_string()),
        ("segment.ms", (retention_ms / 24).clamp(10 * MINUTE_MS, DAY_MS).to_string()),
    ]
}
