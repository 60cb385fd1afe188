//! Tracks, trends and extents.

use std::collections::BTreeMap;

use crate::{
    Page, PointWithReadings, TimeRange, TrackQuery, TrendPoint,
    history::{
        folder::{
            failure::Result,
            files::catalogue::{self, TaxiRows},
            item::Item,
            packs::{self, Kind, PackFilter, PackRef},
            position::{Position, keep_current},
            utc_day::UtcDay,
            view::View,
        },
        track::TrackPage,
        trend::Trend,
    },
};

/// Where the positions of one taxi and day are.
#[derive(Default)]
struct Sources {
    in_file: Option<TaxiRows>,
    packs: Vec<PackRef>,
}

impl Sources {
    fn find(view: View<'_>, taxi_id: &str, range: TimeRange) -> Result<BTreeMap<UtcDay, Self>> {
        let mut days = BTreeMap::<_, Self>::new();
        for (day, rows) in catalogue::rows_of(view.database, taxi_id, range)? {
            days.entry(day).or_default().in_file = Some(rows);
        }
        for (day, packs) in packs::find(view.database, PackFilter::new(Kind::Positions, Some(taxi_id), range))? {
            days.entry(day).or_default().packs = packs;
        }
        Ok(days)
    }

    fn read_packs(&self, view: View<'_>, taxi_id: &str, positions: &mut Vec<Position>) -> Result<()> {
        self.packs.iter().try_for_each(|pack| pack.read_taxi(view.database, taxi_id, positions))
    }

    fn extent(&self, view: View<'_>, taxi_id: &str) -> Result<Option<TimeRange>> {
        let mut positions = Vec::new();
        self.read_packs(view, taxi_id, &mut positions)?;
        let in_file = self.in_file.iter().flat_map(|rows| [rows.first_ms, rows.last_ms]);
        Ok(extent_of(positions.iter().map(Position::time_ms).chain(in_file)))
    }
}

fn extent_of(times_ms: impl Iterator<Item = i64>) -> Option<TimeRange> {
    times_ms.map(TimeRange::at).reduce(TimeRange::union)
}

/// Returns a taxi's positions within the range, a day at a time and oldest first.
pub fn by_day(view: View<'_>, taxi_id: &str, range: TimeRange) -> Result<impl Iterator<Item = Result<Vec<Position>>>> {
    Ok(Sources::find(view, taxi_id, range)?.into_iter().map(move |(day, sources)| {
        let mut positions = Vec::new();
        if let Some(rows) = sources.in_file {
            view.open_file(day)?.read(rows, &mut positions)?;
        }
        sources.read_packs(view, taxi_id, &mut positions)?;
        positions.retain(|position| range.contains(position.time_ms()));
        keep_current(&mut positions);
        Ok(positions)
    }))
}

pub fn track(view: View<'_>, query: &TrackQuery) -> Result<Page<PointWithReadings, i64>> {
    let mut page = TrackPage::new(query);
    for positions in by_day(view, &query.taxi_id, query.range)? {
        positions?.iter().for_each(|position| page.push(position.with_readings()));
        if page.is_full() {
            break;
        }
    }
    Ok(page.finish())
}

pub fn trend(view: View<'_>, taxi_id: &str, range: TimeRange, bucket_ms: i64) -> Result<Vec<TrendPoint>> {
    let mut trend = Trend::new(bucket_ms);
    for positions in by_day(view, taxi_id, range)? {
        positions?.iter().for_each(|position| trend.push(position.point));
    }
    Ok(trend.finish())
}

/// This reads no Parquet file.
pub fn extent(view: View<'_>, taxi_id: Option<&str>) -> Result<Option<TimeRange>> {
    let Some(taxi_id) = taxi_id else {
        let ends = [catalogue::extent(view.database)?, packs::position_extent(view.database)?];
        return Ok(extent_of(ends.into_iter().flatten().flatten()));
    };
    let days = Sources::find(view, taxi_id, TimeRange::ALL)?;
    let mut extents = days.values().filter_map(|sources| sources.extent(view, taxi_id).transpose());
    let Some(first) = extents.next().transpose()? else { return Ok(None) };
    Ok(Some(extents.next_back().transpose()?.map_or(first, |last| first.union(last))))
}
