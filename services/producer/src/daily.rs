//! The rows of `taxiflow report --daily`.

use std::collections::BTreeMap;

use taxiflow_fleet::DaySum;
use taxiflow_proto::{
    Day, spreadsheet_text,
    time::{LocalTime, Tz},
};

/// Returns a header and a row for each taxi and day. A taxi from a file has one trip, so none of its days is split.
pub fn taxi_rows<'a>(
    taxis: impl Iterator<Item = (&'a str, &'a [Day])>,
    time_zone: Tz,
) -> impl Iterator<Item = Vec<String>> {
    let rows = taxis.flat_map(move |(id, days)| {
        days.iter().map(move |day| {
            let mut sum = DaySum::default();
            sum.add(day);
            row([spreadsheet_text(id).into_owned(), date(day, time_zone)], sum.cells())
        })
    });
    std::iter::once(row(["taxi_id", "date"], DaySum::COLUMNS)).chain(rows)
}

/// The sum of all taxis on one day.
#[derive(Default)]
struct FleetDay {
    taxis: u64,
    sum: DaySum,
}

/// Returns a header and a row for each day.
pub fn fleet_rows<'a>(days: impl Iterator<Item = &'a Day>, time_zone: Tz) -> impl Iterator<Item = Vec<String>> {
    let mut sums = BTreeMap::<String, FleetDay>::new();
    for day in days {
        let fleet_day = sums.entry(date(day, time_zone)).or_default();
        fleet_day.taxis += 1;
        fleet_day.sum.add(day);
    }
    let rows = sums.into_iter().map(|(date, FleetDay { taxis, sum })| row([date, taxis.to_string()], sum.cells()));
    std::iter::once(row(["date", "taxis"], DaySum::COLUMNS)).chain(rows)
}

fn date(day: &Day, time_zone: Tz) -> String {
    LocalTime::new(day.start_ms, time_zone).date().to_string()
}

fn row<T: Into<String>>(keys: [T; 2], cells: [T; 7]) -> Vec<String> {
    keys.into_iter().chain(cells).map(Into::into).collect()
}
