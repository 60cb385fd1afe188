//! Segments, days and alerts.

use std::{cmp::Reverse, collections::BTreeMap};

use rusqlite::Connection;
use taxiflow_proto::{Alert, Day, Segment};

use crate::{
    AlertCounts, AlertCursor, AlertQuery, Page, TimeRange,
    history::{
        buckets::bucket_of,
        days::current_days,
        folder::{
            entry::Entry,
            failure::Result,
            item::Item,
            packs::{self, Kind, PackFilter, PackRef, RunMerge},
        },
    },
};

/// Passes each entry of one day that holds and is within the filter's range to `visit`, by taxi and then by time.
fn for_each_entry(
    database: &Connection,
    filter: PackFilter<'_>,
    packs: &[PackRef],
    mut visit: impl FnMut(&str, Entry) -> Result<()>,
) -> Result<()> {
    let mut visit_taxi = |taxi_id: &str, entries: Vec<Entry>| {
        let mut wanted =
            entries.into_iter().filter(|entry| !entry.is_withdrawn() && filter.range.contains(entry.time_ms));
        wanted.try_for_each(|entry| visit(taxi_id, entry))
    };
    let Some(taxi_id) = filter.taxi_id else { return RunMerge::new(database, packs)?.for_each(visit_taxi) };
    let mut entries = Vec::new();
    packs.iter().try_for_each(|pack| pack.read_taxi(database, taxi_id, &mut entries))?;
    Entry::fold(&mut entries);
    visit_taxi(taxi_id, entries)
}

pub fn segments(
    database: &Connection,
    taxi_id: &str,
    range: TimeRange,
    newest_first: bool,
    limit: usize,
) -> Result<Vec<Segment>> {
    let filter = PackFilter::new(Kind::Segments, Some(taxi_id), range);
    let mut days = packs::find(database, filter)?;
    let mut found = Vec::new();
    while found.len() < limit
        && let Some((_, packs)) = if newest_first { days.pop_last() } else { days.pop_first() }
    {
        let start_of_day = found.len();
        for_each_entry(database, filter, &packs, |taxi_id, entry| {
            found.push(entry.to_segment(taxi_id)?);
            Ok(())
        })?;
        if newest_first {
            found[start_of_day..].reverse();
        }
    }
    found.truncate(limit);
    Ok(found)
}

pub fn days(database: &Connection, taxi_id: Option<&str>, range: TimeRange) -> Result<Vec<Day>> {
    let filter = PackFilter::new(Kind::Days, taxi_id, range);
    let mut found = Vec::new();
    for packs in packs::find(database, filter)?.values() {
        for_each_entry(database, filter, packs, |taxi_id, entry| {
            found.push(entry.to_day(taxi_id)?);
            Ok(())
        })?;
    }
    Ok(current_days(found))
}

pub fn alerts(database: &Connection, query: &AlertQuery) -> Result<Page<Alert, AlertCursor>> {
    let filter = PackFilter {
        tag: query.kind.map(|kind| Entry::tag_of(kind as u8)),
        ..PackFilter::new(Kind::Alerts, query.taxi_id.as_deref(), query.remaining())
    };
    let mut newest = NewestAlerts { wanted: query.limit.saturating_add(1), alerts: Vec::new(), oldest_ms: i64::MIN };
    for packs in packs::find(database, filter)?.values().rev() {
        for_each_entry(database, filter, packs, |taxi_id, entry| {
            if entry.time_ms >= newest.oldest_ms && query.kind.is_none_or(|kind| kind == entry.alert_kind()) {
                let alert = entry.to_alert(taxi_id)?;
                if query.is_past_cursor(&alert) {
                    newest.push(alert);
                }
            }
            Ok(())
        })?;
        if newest.alerts.len() >= newest.wanted {
            break;
        }
    }
    newest.trim();
    Ok(Page::cut(newest.alerts, query.limit, AlertCursor::of))
}

/// Keeps the newest of the alerts that it is given, so that a page needs little memory however many alerts a day has.
struct NewestAlerts {
    wanted: usize,
    alerts: Vec<Alert>,
    /// An older alert cannot be among the newest.
    oldest_ms: i64,
}

impl NewestAlerts {
    fn push(&mut self, alert: Alert) {
        self.alerts.push(alert);
        if self.alerts.len() / 2 >= self.wanted {
            self.trim();
            self.oldest_ms = self.alerts.last().map_or(i64::MIN, |oldest| oldest.time_ms);
        }
    }

    fn trim(&mut self) {
        self.alerts.sort_by(|a, b| Reverse((a.time_ms, &a.id)).cmp(&Reverse((b.time_ms, &b.id))));
        self.alerts.truncate(self.wanted);
    }
}

pub fn alert_counts(
    database: &Connection,
    taxi_id: Option<&str>,
    range: TimeRange,
    bucket_ms: i64,
) -> Result<Vec<AlertCounts>> {
    let filter = PackFilter::new(Kind::Alerts, taxi_id, range);
    let mut counts = BTreeMap::new();
    for packs in packs::find(database, filter)?.values() {
        for_each_entry(database, filter, packs, |_, entry| {
            *counts.entry((bucket_of(entry.time_ms, bucket_ms), entry.alert_kind())).or_default() += 1;
            Ok(())
        })?;
    }
    Ok(counts.into_iter().map(|((time_ms, kind), count)| AlertCounts { time_ms, kind, count }).collect())
}
