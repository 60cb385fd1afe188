//! The rows of `taxiflow report --daily`.

use std::collections::BTreeMap;

use taxiflow_fleet::DaySum;
use taxiflow_proto::{
    Day, spreadsheet_text,
    time::{LocalTime, Tz},
};

/// A row for each taxi and day, below a header. A file's taxi has one trip, and so one part of each day.
pub fn taxi_rows<'a>(taxis: impl Iterator<Item = (&'a str, &'a [Day])>, zone: Tz) -> impl Iterator<Item = Vec<String>> {
    let rows = taxis.flat_map(move |(id, days)| {
        days.iter().map(move |day| {
            let mut sum = DaySum::default();
            sum.add(day);
            row([spreadsheet_text(id).into_owned(), date(day, zone)], sum.cells())
        })
    });
    std::iter::once(row(["taxi_id", "date"], DaySum::COLUMNS)).chain(rows)
}

/// A row for each day, below a header.
pub fn fleet_rows<'a>(days: impl Iterator<Item = &'a Day>, zone: Tz) -> impl Iterator<Item = Vec<String>> {
    let mut sums = BTreeMap::<String, (u64, DaySum)>::new();
    for day in days {
        let (taxis, sum) = sums.entry(date(day, zone)).or_default();
        *taxis += 1;
        sum.add(day);
    }
    let rows = sums.into_iter().map(|(date, (taxis, sum))| row([date, taxis.to_string()], sum.cells()));
    std::iter::once(row(["date", "taxis"], DaySum::COLUMNS)).chain(rows)
}

fn date(day: &Day, zone: Tz) -> String {
    LocalTime::new(day.start_ms, zone).date().to_string()
}

fn row<T: Into<String>>(keys: [T; 2], cells: [T; 7]) -> Vec<String> {
    keys.into_iter().chain(cells).map(Into::into).collect()
}
