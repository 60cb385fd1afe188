//! Keeps a daily report from counting the same hours twice.
//!
//! A backfill or a replay that begins at another moment than what history already has gives a second part of the same
//! day. A taxi cannot drive and stand for longer than the time that has passed, so any excess was counted twice. A
//! part that fits into the gaps of the others is no excess, and stays whole.

use taxiflow_proto::Day;

/// Reduces each part by its share of excess time. The parts must be ordered by taxi and then by start.
pub fn remove_excess(parts: &mut [Day]) {
    for of_taxi in parts.chunk_by_mut(|a, b| a.taxi_id == b.taxi_id) {
        let mut covered_until_ms = i64::MIN;
        // The time within the overlapping parts so far that none of them has counted.
        let mut uncounted_ms = 0;
        for part in of_taxi {
            let counted_ms = i64::from(part.driving_ms) + i64::from(part.standing_ms);
            if part.start_ms < covered_until_ms {
                uncounted_ms += (part.end_ms - covered_until_ms).max(0);
                if counted_ms > uncounted_ms {
                    scale(part, uncounted_ms as f64 / counted_ms as f64);
                }
            } else {
                uncounted_ms = part.end_ms - part.start_ms;
            }
            uncounted_ms = (uncounted_ms - counted_ms).max(0);
            covered_until_ms = covered_until_ms.max(part.end_ms);
        }
    }
}

fn scale(part: &mut Day, share: f64) {
    let Day { distance_mm, driving_ms, standing_ms, speed_alerts, geofence_alerts, zone_alerts, .. } = part;
    *distance_mm = (*distance_mm as f64 * share).round() as u64;
    for sum in [driving_ms, standing_ms, speed_alerts, geofence_alerts, zone_alerts] {
        *sum = (f64::from(*sum) * share).round() as u32;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns the distances that are left of parts with these starts, ends and driving times, at 1 mm in each ms.
    fn distances(parts: &[(&str, i64, i64, u32)]) -> Vec<u64> {
        let part = |&(taxi_id, start_ms, end_ms, driving_ms): &(&str, i64, i64, u32)| Day {
            taxi_id: taxi_id.to_owned(),
            start_ms,
            end_ms,
            driving_ms,
            distance_mm: driving_ms.into(),
            ..Day::default()
        };
        let mut parts: Vec<_> = parts.iter().map(part).collect();
        remove_excess(&mut parts);
        parts.iter().map(|part| part.distance_mm).collect()
    }

    #[test]
    fn a_second_copy_counts_only_beyond_the_first() {
        assert_eq!(distances(&[("a", 0, 100, 100), ("a", 10, 100, 90)]), [100, 0]);
        assert_eq!(distances(&[("a", 0, 100, 100), ("a", 60, 150, 90), ("a", 70, 160, 90)]), [100, 50, 10]);
    }

    #[test]
    fn a_part_that_fills_a_gap_or_follows_or_is_of_another_taxi_stays_whole() {
        assert_eq!(distances(&[("a", 0, 100, 70), ("a", 40, 70, 30)]), [70, 30]);
        assert_eq!(distances(&[("a", 0, 100, 100), ("a", 100, 150, 50), ("b", 0, 100, 100)]), [100, 50, 100]);
    }
}
