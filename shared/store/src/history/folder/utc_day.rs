//! The days by which history is divided. They are days of UTC, so that a change of the time zone moves no data.

use std::{fmt, ops::RangeInclusive};

use chrono::DateTime;
use rusqlite::{
    ToSql,
    types::{Assign, FromSql, FromSqlResult, ValueRef},
};

use crate::TimeRange;

const DAY_MS: i64 = 86_400_000;
/// The years 1 to 9999. The first and the last day also hold all times beyond them.
const DAYS: RangeInclusive<i64> = -719_162..=2_932_896;

/// The number of days since 1970. It displays as `YYYY-MM-DD`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct UtcDay(i64);

impl UtcDay {
    pub(super) const FIRST: Self = Self(*DAYS.start());

    #[inline]
    pub(super) fn of(time_ms: i64) -> Self {
        Self(time_ms.div_euclid(DAY_MS).clamp(*DAYS.start(), *DAYS.end()))
    }

    /// Returns the first and the last day of the range.
    pub(super) fn ends_of(range: TimeRange) -> [Self; 2] {
        [range.from_ms, range.to_ms.saturating_sub(1)].map(Self::of)
    }

    pub(super) fn previous(self) -> Self {
        Self(self.0 - 1)
    }

    pub(super) fn start_ms(self) -> i64 {
        self.0 * DAY_MS
    }
}

impl fmt::Display for UtcDay {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        DateTime::from_timestamp_millis(self.start_ms()).unwrap_or_default().date_naive().fmt(formatter)
    }
}

impl ToSql for UtcDay {
    fn to_sql(&self, target: Assign) -> rusqlite::Result<()> {
        self.0.to_sql(target)
    }
}

impl FromSql for UtcDay {
    fn column_result(value: ValueRef<'_>) -> FromSqlResult<Self> {
        i64::column_result(value).map(Self)
    }
}
