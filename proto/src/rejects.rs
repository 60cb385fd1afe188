//! Rejects and their reasons.

use crate::{FORMAT, Reject, RejectReason};

/// These limits make a reject fit in a Kafka record, also as JSON.
const MAX_ORIGINAL_BYTES: usize = 256 * 1024;
const MAX_DETAIL_CHARS: usize = 300;

impl RejectReason {
    pub const ALL: [Self; 12] = [
        Self::Undecodable,
        Self::OutOfRange,
        Self::NullIsland,
        Self::Future,
        Self::Late,
        Self::Poison,
        Self::NotValid,
        Self::Inaccurate,
        Self::Stray,
        Self::WrongTime,
        Self::SharedId,
        Self::TooManyTaxis,
    ];

    /// Returns the name of the reason in JSON and in metrics.
    pub fn name(self) -> &'static str {
        match self {
            Self::Unspecified => "unknown",
            Self::Undecodable => "undecodable",
            Self::OutOfRange => "out_of_range",
            Self::NullIsland => "null_island",
            Self::Future => "future",
            Self::Late => "late",
            Self::Poison => "poison",
            Self::NotValid => "not_valid",
            Self::Inaccurate => "inaccurate",
            Self::Stray => "stray",
            Self::WrongTime => "wrong_time",
            Self::SharedId => "shared_id",
            Self::TooManyTaxis => "too_many_taxis",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|reason| reason.name() == name)
    }
}

impl Reject {
    /// Returns a reject with no taxi and no version. A detail or an original that is too long is truncated.
    pub fn new(reason: RejectReason, detail: &str, original: &[u8], origin: String, rejected_at_ms: i64) -> Self {
        Self {
            format: FORMAT,
            reason: reason.into(),
            detail: detail.chars().take(MAX_DETAIL_CHARS).collect(),
            taxi_id: String::new(),
            original: original[..original.len().min(MAX_ORIGINAL_BYTES)].to_vec(),
            original_size: original.len() as u64,
            origin,
            version: None,
            rejected_at_ms,
        }
    }
}
