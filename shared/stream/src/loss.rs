//! The alarm for records that were deleted before they were read.

use std::ops::Range;

use taxiflow_service::{Metrics, metrics::Counter};

use crate::Topic;

#[derive(Clone)]
pub(crate) struct Losses(Counter);

/// Where a reader goes on, when its position is not in the partition.
pub(crate) struct Recovery {
    pub offset: u64,
    pub rewound: bool,
}

impl Losses {
    pub fn new(metrics: &Metrics) -> Self {
        Self(metrics.counter("lost_records", "Records that were deleted from a topic before they were read", &[]))
    }

    /// Compares a reader's position with the offsets that the partition has, and reports what is amiss.
    pub fn recover(&self, topic: &Topic, partition: u32, position: u64, present: Range<u64>) -> Recovery {
        if position < present.start {
            let lost = present.start - position;
            self.0.inc_by(lost);
            tracing::error!(
                "DATA LOSS: {lost} records of {topic}/{partition} (offsets {position} to {}) were deleted before they \
                 were read; raise the topic's retention, or keep its readers running",
                present.start - 1
            );
        } else if position > present.end {
            tracing::error!(
                "{topic}/{partition} ends at offset {}, before the position {position}: it was made anew, and is read \
                 from its start",
                present.end
            );
            return Recovery { offset: present.start, rewound: true };
        }
        Recovery { offset: position.max(present.start), rewound: false }
    }
}
