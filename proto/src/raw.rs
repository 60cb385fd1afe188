//! The kinds of record on the raw topic.

use crate::{Control, FixBlock, ZoneChanges};

/// A decoded record of the raw topic.
#[derive(Debug, Clone, PartialEq)]
#[allow(clippy::large_enum_variant, reason = "nearly all records are blocks")]
pub enum Raw {
    /// A JSON fix is read as a block with one fix. `sent_at_ms` is 0 if the record does not give it.
    Fixes(FixBlock),
    Control(Control),
    Zones(ZoneChanges),
}
