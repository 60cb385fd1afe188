//! The ways in which a plain number can stand for degrees.

/// How the numbers of two columns become degrees. It is the value of `degrees=` in `--columns`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Notation {
    pub key: &'static str,
    pub description: &'static str,
    /// How many units make a degree. It is `None` for degrees and minutes.
    per_degree: Option<f64>,
}

impl Notation {
    pub const DECIMAL: Self = Self::scaled("decimal", "degrees", 1.0);
    pub const E5: Self = Self::scaled("e5", "degrees times 100,000", 1e5);
    pub const E6: Self = Self::scaled("e6", "degrees times 1,000,000", 1e6);
    pub const E7: Self = Self::scaled("e7", "degrees times 10,000,000", 1e7);
    pub const SEMICIRCLES: Self = Self::scaled("semicircles", "semicircles", (1_u64 << 31) as f64 / 180.0);
    pub const MILLISECONDS: Self = Self::scaled("mas", "milliseconds of arc", 3.6e6);
    /// As in NMEA, `3954.5` is 39° 54.5′.
    pub const MINUTES: Self = Self { key: "ddmm", description: "degrees and minutes", per_degree: None };
    pub const ALL: [Self; 7] =
        [Self::DECIMAL, Self::MINUTES, Self::E5, Self::E6, Self::E7, Self::SEMICIRCLES, Self::MILLISECONDS];

    const fn scaled(key: &'static str, description: &'static str, per_degree: f64) -> Self {
        Self { key, description, per_degree: Some(per_degree) }
    }

    pub fn named(key: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|notation| notation.key.eq_ignore_ascii_case(key))
    }

    /// Returns `None` if the number has 60 minutes or more.
    pub fn degrees(self, number: f64) -> Option<f64> {
        if let Some(per_degree) = self.per_degree {
            return Some(number / per_degree);
        }
        let minutes = number % 100.0;
        (minutes.abs() < 60.0).then(|| (number / 100.0).trunc() + minutes / 60.0)
    }
}
