//! The problems with the settings. They are collected, so that one attempt to start shows all of them.

use std::{
    fmt::{self, Display},
    ops::RangeInclusive,
};

#[derive(Debug, Default, thiserror::Error)]
pub struct Problems(Vec<String>);

impl Problems {
    pub fn add(&mut self, key: &str, problem: impl Display) {
        self.0.push(format!("{key}: {problem}"));
    }

    /// Adds the problem unless the condition holds.
    pub fn require(&mut self, holds: bool, key: &str, problem: impl Display) {
        if !holds {
            self.add(key, problem);
        }
    }

    /// Adds a problem unless the value is in the range.
    pub fn within<T: PartialOrd + Display>(&mut self, key: &str, value: T, range: RangeInclusive<T>) {
        let low = range.start();
        let high = range.end();
        self.require(range.contains(&value), key, format_args!("must be from {low} to {high}, not {value}"));
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn into_result(self) -> Result<(), Self> {
        if self.is_empty() { Ok(()) } else { Err(self) }
    }
}

impl Display for Problems {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.as_slice() {
            [problem] => write!(f, "bad setting {problem}"),
            problems => write!(f, "bad settings\n  {}", problems.join("\n  ")),
        }
    }
}
