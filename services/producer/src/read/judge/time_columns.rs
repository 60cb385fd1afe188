//! Finds the columns of the time and the date.

use foldhash::HashSet;

use super::{
    table::{Choice, Table, quantile},
    time_cells,
};
use crate::read::{
    columns::{Role, label, missing},
    numbers,
    time::{self, DAY_MS, HeaderZone, ParseError, Timestamp},
    vocabulary::{DATE, PICK_UP_TIME, RECEIPT_TIME, TIME},
};

/// A server gets a fix within this time, so of two times this close, the earlier is the fix's.
const MAX_DELAY_MS: f64 = 5.0 * 60_000.0;
/// An unnamed number is only a Unix time from this moment in 2001 on. Many ids have nine or fifteen digits.
const MIN_UNNAMED_EPOCH_MS: i64 = 1_000_000_000_000;

#[derive(Clone, Copy)]
pub struct TimeColumns {
    pub date: Option<usize>,
    pub time: usize,
}

impl TimeColumns {
    fn alone(time: usize) -> Self {
        Self { date: None, time }
    }

    /// Returns the time of each of these rows, as well as it can be read without the rest of the file.
    pub fn times(self, table: &Table<'_>, rows: impl Iterator<Item = usize>) -> Vec<Result<i64, ParseError>> {
        let time_cells = time_cells::of(table, self.date, self.time);
        let mut joined = Vec::new();
        let time_of = |row| {
            let date = self.date.map(|date| table.sample.cell(row, date));
            let date = date.or(table.options.date.as_deref().map(str::as_bytes));
            let cell = table.sample.cell(row, self.time);
            let whole = time_cells.map(|cells| cells.text(cell, &|column| table.sample.cell(row, column)));
            let text = time::join(date, whole.as_deref().unwrap_or(cell), &mut joined);
            let format = table.options.time_format.as_ref();
            format.map_or_else(|| time::parse_roughly(text), |format| format.parse(text)).map(Timestamp::rough_ms)
        };
        rows.map(time_of).collect()
    }

    /// Whether most rows have a time at which a fix may have been taken.
    fn is_plausible(self, table: &Table<'_>) -> bool {
        let plausible_ms = time::plausible_ms();
        let times = self.times(table, table.sample.probed_rows(self.time).into_iter());
        times.iter().flatten().filter(|time_ms| plausible_ms.contains(time_ms)).count() * 2 > times.len()
    }

    fn distinct_values(self, table: &Table<'_>) -> usize {
        table.sample.values(self.time).collect::<HashSet<_>>().len()
    }

    /// Returns by how much this time usually follows the other.
    fn delay_ms(self, other: Self, table: &Table<'_>) -> f64 {
        let rows = table.sample.probed_rows(self.time);
        let pairs = self.times(table, rows.iter().copied()).into_iter().zip(other.times(table, rows.iter().copied()));
        quantile(pairs.filter_map(|(own, other)| Some(own.ok()? as f64 - other.ok()? as f64)).collect(), 0.5)
    }
}

/// Whether the header names a time, or the user has given one.
pub fn is_named(table: &Table<'_>) -> bool {
    table.fixed.get(Role::Time).or(table.fixed.get(Role::Date)).is_some()
        || !table.named_or_pick_up(TIME, PICK_UP_TIME).is_empty()
        || [DATE, RECEIPT_TIME].iter().any(|list| !table.named(list).is_empty())
}

pub fn find(table: &Table<'_>) -> Result<Choice<TimeColumns>, String> {
    if let Some(time) = table.fixed.get(Role::Time) {
        return Ok(with_date(table, time));
    }
    let mut named = table.named_or_pick_up(TIME, PICK_UP_TIME);
    named.extend(time_cells::hour_column(table));
    let dates = table.fixed.get(Role::Date).map_or_else(|| table.named(DATE), |date| vec![date]);
    let with_zone = prefer_zone(table, &mut named);
    let candidates = named.iter().map(|time| with_date(table, *time));
    let mut candidates = candidates.chain(dates.iter().map(|date| Choice::named(TimeColumns::alone(*date))));
    let checked = |choice: Choice<TimeColumns>| {
        let time = choice.value.time;
        if Some(time) == with_zone || Some(time) == table.fixed.get(Role::Date) {
            return Ok(choice);
        }
        table.check_unique(time, "time").map(|_| choice)
    };

    let first = candidates.next();
    if let Some(first) = &first
        && (table.sample.rows() == 0 || first.value.is_plausible(table))
    {
        return checked(Choice { ..*first });
    }
    if let Some(other) = candidates.find(|choice| choice.value.is_plausible(table)) {
        return checked(Choice::guessed(other.value));
    }
    // A named time that we cannot read deserves its own message. Another column may well be a different time.
    let is_unreadable = |first: &Choice<TimeColumns>| {
        let column = first.value.time;
        !named.is_empty() && !table.sample.is_blank(column) && !table.sample.mostly(column, is_duration)
    };
    match first {
        Some(first) if is_unreadable(&first) => checked(first),
        first => by_values(table)?.or(first).ok_or_else(|| missing("time", "time")),
    }
}

/// Whether the cell is a small number, and not a spreadsheet's count of days.
fn is_duration(cell: &[u8]) -> bool {
    numbers::degrees(cell).is_some_and(|value| value < 30_000.0)
}

/// Of `Time (local)` and `Time (UTC)`, puts the second first. Returns the first column if its name has a zone.
fn prefer_zone(table: &Table<'_>, named: &mut [usize]) -> Option<usize> {
    let first = *named.first()?;
    let has_zone = |column: &usize| {
        HeaderZone::in_name(&table.sample.header[*column]).is_some()
            && (table.names[*column].whole == table.names[first].whole || is_zone_apart(table, first, *column))
    };
    named.swap(0, named.iter().position(has_zone)?);
    Some(named[0])
}

/// Whether the first column has the same moments as the other, but in a zone that it does not name.
fn is_zone_apart(table: &Table<'_>, local: usize, other: usize) -> bool {
    let delay_ms = TimeColumns::alone(local).delay_ms(TimeColumns::alone(other), table);
    let is_local = |cell: &[u8]| matches!(time::parse_roughly(cell), Ok(Timestamp::Local(_)));
    delay_ms != 0.0 && is_zone_offset(delay_ms) && table.sample.mostly(local, is_local)
}

fn is_zone_offset(delay_ms: f64) -> bool {
    delay_ms % 1_800_000.0 == 0.0 && delay_ms.abs() <= 14.0 * 3_600_000.0
}

/// Finds the date that goes with a time.
fn with_date(table: &Table<'_>, time: usize) -> Choice<TimeColumns> {
    let with = |date| TimeColumns { date, time };
    if let Some(date) = table.fixed.get(Role::Date) {
        return Choice::named(with(Some(date)));
    }
    if table.sample.rows() > 0 && table.options.date.is_none() && with(None).is_plausible(table) {
        return Choice::named(with(None));
    }
    // A logger may have both `UTC DATE` and `LOCAL DATE`.
    let is_utc = |column: usize| table.sample.header.get(column).and_then(|name| HeaderZone::in_name(name)).is_some();
    let mut named = table.named(DATE);
    named.retain(|date| *date != time);
    named.sort_by_key(|date| is_utc(*date) != is_utc(time));
    if let Some(date) = named.iter().find(|date| with(Some(**date)).is_plausible(table)) {
        return Choice::named(with(Some(*date)));
    }
    let is_date = |date: &usize| {
        let is_near = date.abs_diff(time) == 1;
        table.sample.mostly(*date, |cell| cell.len() >= 8 || is_near) && with(Some(*date)).is_plausible(table)
    };
    let is_clock = table.sample.mostly(time, time::is_time_of_day) && table.options.date.is_none();
    let unnamed = table.free().filter(|date| is_clock && *date != time).filter(is_date);
    match unnamed.min_by_key(|date| date.abs_diff(time)) {
        Some(date) => Choice::guessed(with(Some(date))),
        None => Choice::named(with(named.into_iter().find(|date| table.names[*date].whole != "day"))),
    }
}

/// Finds the time among the columns whose names do not promise the time of the fix.
fn by_values(table: &Table<'_>) -> Result<Option<Choice<TimeColumns>>, String> {
    let receipts = table.named(RECEIPT_TIME);
    if table.sample.rows() == 0 {
        return Ok(receipts.first().map(|time| Choice::named(TimeColumns::alone(*time))));
    }
    if let Some((date, time)) = time_cells::date_and_seconds(table) {
        return Ok(Some(Choice::guessed(TimeColumns { date: Some(date), time })));
    }
    let may_be_time = |cell: &[u8]| match time::parse_roughly(cell) {
        _ if table.options.time_format.is_some() => true,
        Ok(Timestamp::Utc(time_ms)) if cell.iter().all(u8::is_ascii_digit) => time_ms >= MIN_UNNAMED_EPOCH_MS,
        result => matches!(result, Ok(_) | Err(ParseError::NoDate)),
    };
    let columns: Vec<_> = table.free().filter(|column| table.sample.mostly(*column, may_be_time)).collect();
    let mut candidates: Vec<_> = columns.iter().map(|time| with_date(table, *time).value).collect();
    candidates.retain(|candidate| candidate.is_plausible(table));
    if candidates.is_empty() {
        // A time of day without a date gets the message that asks for the date.
        let clock = columns.into_iter().find(|column| table.sample.mostly(*column, time::is_time_of_day));
        return Ok(clock.or(receipts.first().copied()).map(|time| Choice::guessed(TimeColumns::alone(time))));
    }
    let has_several = candidates.len() > 1;
    // A longitude times 10,000,000 has the ten digits of a Unix time, but lies far from the other times.
    let has_ten_digits =
        |columns: &TimeColumns| table.sample.mostly(columns.time, |cell| cell.len() == 10 && !cell.contains(&b':'));
    if let Some(other) =
        candidates.iter().copied().find(|other| !has_ten_digits(other) && other.distinct_values(table) > 4)
    {
        candidates.retain(|own| !has_ten_digits(own) || own.delay_ms(other, table).abs() <= DAY_MS as f64);
    }
    // The start of a trip, or the time of an import, is the same in many rows.
    let most_values = candidates.iter().map(|candidate| candidate.distinct_values(table)).max().unwrap_or(0);
    candidates.retain(|candidate| candidate.distinct_values(table) * 2 > most_values);

    let mut best = candidates[0];
    for candidate in &candidates[1..] {
        best = better(table, best, *candidate, &receipts).ok_or_else(|| {
            let [first, second] = [best, *candidate].map(|columns| label(columns.time, &table.sample.header));
            format!("two columns hold times; pick one with --columns time={first} or --columns time={second}")
        })?;
    }
    Ok(Some(Choice { value: best, is_guess: has_several || !receipts.contains(&best.time) }))
}

/// Returns which of two times is the fix's, if that is evident.
fn better(table: &Table<'_>, first: TimeColumns, second: TimeColumns, receipts: &[usize]) -> Option<TimeColumns> {
    let delay_ms = second.delay_ms(first, table);
    let [earlier, later] = if delay_ms < 0.0 { [second, first] } else { [first, second] };
    let is_absolute = |cell: &[u8]| matches!(time::parse_roughly(cell), Ok(Timestamp::Utc(_)));
    let [first_is_absolute, second_is_absolute] =
        [first, second].map(|columns| table.sample.mostly(columns.time, is_absolute));
    if is_zone_offset(delay_ms) && first_is_absolute != second_is_absolute {
        Some(if first_is_absolute { first } else { second })
    } else {
        (delay_ms.abs() <= MAX_DELAY_MS || receipts.contains(&later.time)).then_some(earlier)
    }
}
