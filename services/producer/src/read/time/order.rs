//! Decides on the order of day, month and year, from all the dates of a file.

use taxiflow_proto::time::now_ms;

use super::{
    parser::{has_twelve_digits, parse},
    scanner,
    values::{DAY_MS, DateOrder, DateStyle, ParseError, ShortYear, Timestamp},
};

const ORDERS: [DateOrder; 3] = [DateOrder::DayMonthYear, DateOrder::MonthDayYear, DateOrder::YearMonthDay];

/// An order, and the note for the user if the dates would allow another.
pub struct Decision<T> {
    pub order: T,
    pub note: Option<String>,
}

/// What the dates of a file show about their order.
#[derive(Default)]
pub struct DateEvidence {
    /// The first line with a year of four digits that allows only the day first.
    day_first_line: Option<u64>,
    month_first_line: Option<u64>,
    /// How many times may have a year of two digits.
    short_rows: u64,
    /// How many of those are a valid `yyyymmddhhmm`.
    long_year_rows: u64,
    /// What those times would be in each of [`ORDERS`].
    readings: [Option<Span>; ORDERS.len()],
}

#[derive(Clone, Copy, PartialEq)]
struct Span {
    rows: u64,
    first_ms: i64,
    last_ms: i64,
}

#[derive(Clone, Copy)]
struct Candidate {
    order: DateOrder,
    span: Span,
}

impl Candidate {
    fn days(&self) -> i64 {
        (self.span.last_ms - self.span.first_ms) / DAY_MS
    }
}

impl DateEvidence {
    pub fn add(&mut self, line: u64, text: &[u8]) {
        match parse(text, DateStyle::default()) {
            Err(ParseError::NeedsDayOrder) => match scanner::day_order(text) {
                Some(DateOrder::MonthDayYear) => self.month_first_line = self.month_first_line.or(Some(line)),
                Some(_) => self.day_first_line = self.day_first_line.or(Some(line)),
                None => {}
            },
            Err(ParseError::NeedsYearOrder) => self.add_short(text),
            _ => {}
        }
    }

    fn add_short(&mut self, text: &[u8]) {
        self.short_rows += 1;
        let as_number = parse(text, DateStyle { year_last: None, short_year: Some(ShortYear::Absent) });
        self.long_year_rows += u64::from(matches!(as_number, Ok(Timestamp::Local(0..))));
        for (order, span) in ORDERS.into_iter().zip(&mut self.readings) {
            let Ok(time_ms) = parse(text, DateStyle::of(order)).map(Timestamp::rough_ms) else { continue };
            let span = span.get_or_insert(Span { rows: 0, first_ms: time_ms, last_ms: time_ms });
            span.rows += 1;
            span.first_ms = span.first_ms.min(time_ms);
            span.last_ms = span.last_ms.max(time_ms);
        }
    }

    /// Decides on dates such as `example`, which end with a year of four digits. The error is a message for the user.
    pub fn day_order(&self, example: &[u8]) -> Result<Decision<DateOrder>, String> {
        match (self.day_first_line, self.month_first_line) {
            (Some(day_first), Some(month_first)) => Err(format!(
                "line {day_first} has the day first and line {month_first} the month; \
                 say which is right with --time-format"
            )),
            (Some(_), None) => Ok(Decision { order: DateOrder::DayMonthYear, note: None }),
            (None, Some(_)) => Ok(Decision { order: DateOrder::MonthDayYear, note: None }),
            (None, None) if has_dots(example) => {
                let note = "dates with dots were read as day.month.year; give --time-format if that is wrong";
                Ok(Decision { order: DateOrder::DayMonthYear, note: Some(note.into()) })
            }
            (None, None) => Err(doubt("day and month", example, &ORDERS[..2], "%Y")),
        }
    }

    /// Decides on times such as `example`, which may have a year of two digits. The error is a message for the user.
    pub fn year_order(&self, example: &[u8]) -> Result<Decision<ShortYear>, String> {
        let mut candidates = self.best_candidates();
        let valid_rows = candidates.first().map_or(0, |best| best.span.rows);
        let is_number = self.long_year_rows >= valid_rows || valid_rows * 10 < self.short_rows * 9;
        if valid_rows == 0 || (has_twelve_digits(example) && is_number) {
            return Ok(Decision { order: ShortYear::Absent, note: None });
        }
        let is_certain = candidates.len() == 1;
        narrow(&mut candidates, example);
        let orders: Vec<_> = candidates.iter().map(|candidate| candidate.order).collect();
        let [order] = orders[..] else { return Err(doubt("day, month and year", example, &orders, "%y")) };
        let note = (!is_certain).then(|| {
            let pattern = pattern(example, order, "%y");
            format!(
                "the years have two digits, and were read as --time-format '{pattern}'; give another if that is wrong"
            )
        });
        Ok(Decision { order: ShortYear::In(order), note })
    }

    /// Returns the orders in which the most dates are valid. Of orders that give the same dates, it keeps the first.
    fn best_candidates(&self) -> Vec<Candidate> {
        let most_rows = self.readings.iter().flatten().map(|span| span.rows).max();
        let mut candidates: Vec<Candidate> = Vec::new();
        for (order, span) in ORDERS.into_iter().zip(self.readings) {
            let Some(span) = span.filter(|span| Some(span.rows) == most_rows) else { continue };
            if candidates.iter().all(|other| other.span != span) {
                candidates.push(Candidate { order, span });
            }
        }
        candidates
    }
}

/// Drops the orders that are possible but unlikely.
fn narrow(candidates: &mut Vec<Candidate>, example: &[u8]) {
    let tomorrow_ms = now_ms() + DAY_MS;
    prefer(candidates, |candidate| candidate.span.last_ms < tomorrow_ms);
    // If the day is taken for the year, the next day lies a year later.
    prefer(candidates, |candidate| candidate.days() < 300);
    if has_twelve_digits(example) {
        prefer(candidates, |candidate| candidate.order == DateOrder::YearMonthDay);
    } else if has_dots(example) {
        prefer(candidates, |candidate| candidate.order == DateOrder::DayMonthYear);
    } else if example.iter().take(3).any(|byte| !byte.is_ascii_digit()) {
        // The year usually comes last. That is in doubt only if the year first gives the more recent date.
        let latest = candidates.iter().max_by_key(|candidate| candidate.span.last_ms);
        if latest.is_some_and(|latest| latest.order != DateOrder::YearMonthDay) {
            prefer(candidates, |candidate| candidate.order != DateOrder::YearMonthDay);
        }
    }
}

/// Keeps the candidates that are likely, unless none is.
fn prefer(candidates: &mut Vec<Candidate>, is_likely: impl Fn(&Candidate) -> bool) {
    if candidates.iter().any(&is_likely) {
        candidates.retain(is_likely);
    }
}

/// No country writes the month first with dots.
fn has_dots(text: &[u8]) -> bool {
    let date = text.split(|byte| *byte == b' ').find(|word| !word.contains(&b':')).unwrap_or(text);
    date.iter().take(3).any(|byte| *byte == b'.')
}

fn doubt(parts: &str, example: &[u8], orders: &[DateOrder], year: &str) -> String {
    let patterns: Vec<_> = orders.iter().map(|order| format!("'{}'", pattern(example, *order, year))).collect();
    format!(
        "{parts} could be swapped in {:?}, and no other row settles it; give --time-format {}",
        String::from_utf8_lossy(&example[..example.len().min(60)]),
        patterns.join(" or ")
    )
}

/// Returns the `strftime` pattern that reads times like `example` in this order.
fn pattern(example: &[u8], order: DateOrder, year: &str) -> String {
    let text = String::from_utf8_lossy(&example[..example.len().min(60)]).replace(char::is_control, " ");
    let upper = text.to_uppercase();
    let hour = if upper.contains("AM") || upper.contains("PM") { "%I" } else { "%H" };
    let date = match order {
        DateOrder::DayMonthYear => ["%d", "%m", year],
        DateOrder::MonthDayYear => ["%m", "%d", year],
        DateOrder::YearMonthDay => [year, "%m", "%d"],
    };
    let clock = [hour, "%M", "%S"];
    let clock_numbers = text.matches(':').count().clamp(1, 2) + 1;
    let is_clock_first = text.bytes().take(3).any(|byte| byte == b':');
    let fields = if is_clock_first { [&clock[..clock_numbers], &date].concat() } else { [date, clock].concat() };

    let mut fields = fields.into_iter().peekable();
    let mut pattern = String::new();
    let mut rest = text.as_str();
    while let Some(letter) = rest.chars().next() {
        let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
        let after_clock = pattern.ends_with("%S") || pattern.ends_with("%.f") || fields.peek().is_none();
        let (piece, length) = match letter {
            '0'..='9' => match fields.next() {
                Some(field) => (field, digits(rest).min(if field == "%Y" { 4 } else { 2 })),
                None => break,
            },
            '.' if pattern.ends_with("%S") => ("%.f", 1 + digits(&rest[1..])),
            '+' | '-' | 'Z' if after_clock => ("%#z", rest.len()),
            'A' | 'P' | 'a' | 'p' if rest[1..].starts_with(['M', 'm']) => ("%p", 2),
            _ => rest.split_at_checked(letter.len_utf8()).map_or(("", rest.len()), |(own, _)| (own, own.len())),
        };
        pattern += piece;
        rest = &rest[length..];
    }
    pattern
}
