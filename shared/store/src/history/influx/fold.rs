//! Folds the changes to segments, days, alerts and totals into one line for each point.
//!
//! The requests of a write are under way together, so InfluxDB may store them in any order. With one line for each
//! point, that order does not matter.

use std::hash::Hash;

use taxiflow_proto::{Alert, Day, Segment};

use super::lines::Line;
use crate::history::{changes::Change, fleet_trend::ShardSample, timeline::is_speeding};

/// The lines of a write, and the number of items that they stand for.
#[derive(Default)]
pub(super) struct Lines<'a> {
    pub(super) lines: Vec<Line<'a>>,
    /// The items that were added, including those that a later item replaced.
    pub(super) valid: u64,
    /// The items that are left out because line protocol cannot express them. One such item would make a whole request
    /// fail.
    pub(super) invalid: u64,
}

/// The index of each point's line.
type Indices<Key> = foldhash::HashMap<Key, usize>;

impl<'a> Lines<'a> {
    /// Adds lines whose order does not matter.
    pub(super) fn extend(&mut self, lines: impl Iterator<Item = Line<'a>>) {
        for line in lines {
            if self.count(&line) {
                self.lines.push(line);
            }
        }
    }

    pub(super) fn add_segments(&mut self, changes: impl Iterator<Item = Change<&'a Segment>>) {
        let mut indices = Indices::default();
        for change in changes {
            let (Change::Put(segment) | Change::Withdraw(segment)) = change;
            let key = |open| (segment.taxi_id.as_str(), segment.start_ms, is_speeding(segment), open);
            let withdrawn = |open| Line::WithdrawnSegment { segment, open };
            match change {
                Change::Put(_) if self.count(&Line::Segment(segment)) => {
                    self.replace(&mut indices, key(segment.open), Line::Segment(segment));
                }
                Change::Withdraw(_) if self.count(&withdrawn(true)) => {
                    self.replace(&mut indices, key(true), withdrawn(true));
                    self.replace(&mut indices, key(false), withdrawn(false));
                }
                _ => {}
            }
        }
    }

    pub(super) fn add_days(&mut self, changes: impl Iterator<Item = Change<&'a Day>>) {
        let mut indices = Indices::default();
        for change in changes {
            let (Change::Put(day) | Change::Withdraw(day)) = change;
            let key = |open| (day.taxi_id.as_str(), day.start_ms, open);
            let withdrawn = |open| Line::WithdrawnDay { day, open };
            match change {
                Change::Put(_) if self.count(&Line::Day(day)) => {
                    self.replace(&mut indices, key(day.open), Line::Day(day));
                }
                Change::Withdraw(_) if self.count(&withdrawn(true)) => {
                    self.replace(&mut indices, key(true), withdrawn(true));
                    self.replace(&mut indices, key(false), withdrawn(false));
                }
                _ => {}
            }
        }
    }

    /// Adds the changes to alerts that come from the history topic.
    pub(super) fn add_revisions(&mut self, changes: impl Iterator<Item = Change<&'a Alert>>) {
        let mut indices = Indices::default();
        for change in changes {
            let (Change::Put(alert) | Change::Withdraw(alert)) = change;
            let key = (alert.taxi_id.as_str(), alert.time_ms, alert.kind(), alert.ordinal);
            let earlier = indices.get(&key).map(|&index: &usize| &self.lines[index]);
            let line = match (change, earlier) {
                (Change::Put(_), _) => Line::RevisedAlert { alert, withdrawn_zone: None },
                // The earlier alert is still written, because the withdrawal may be that of another zone's alert.
                (Change::Withdraw(_), Some(&Line::RevisedAlert { alert: revised, .. })) => {
                    Line::RevisedAlert { alert: revised, withdrawn_zone: Some(&alert.zone_id) }
                }
                (Change::Withdraw(_), _) => Line::WithdrawnAlert(alert),
            };
            if self.count(&line) {
                self.replace(&mut indices, key, line);
            }
        }
    }

    pub(super) fn add_shard_samples(&mut self, samples: &'a [ShardSample]) {
        let mut indices = Indices::default();
        for sample in samples {
            if self.count(&Line::ShardSample(sample)) {
                self.replace(&mut indices, (sample.shard, sample.time_ms), Line::ShardSample(sample));
            }
        }
    }

    /// Counts an item, and returns whether its line is valid.
    fn count(&mut self, line: &Line<'_>) -> bool {
        let is_valid = line.is_valid();
        if is_valid {
            self.valid += 1;
        } else {
            self.invalid += 1;
        }
        is_valid
    }

    /// Adds the line, in place of any earlier line with the same key.
    fn replace<Key: Hash + Eq>(&mut self, indices: &mut Indices<Key>, key: Key, line: Line<'a>) {
        let index = *indices.entry(key).or_insert(self.lines.len());
        match self.lines.get_mut(index) {
            Some(earlier) => *earlier = line,
            None => self.lines.push(line),
        }
    }
}
