//! Detects and reports records that were deleted before they were read.

use std::ops::Range;

use taxiflow_service::{Metrics, metrics::Counter};

use crate::Topic;

#[derive(Clone)]
pub(crate) struct LossDetector {
    lost_records: Counter,
}

/// Where a reader continues.
pub(crate) struct ResumePoint {
    pub offset: u64,
    /// See [`Batch::rewound`](crate::Batch::rewound).
    pub rewound: bool,
}

impl LossDetector {
    pub fn new(metrics: &Metrics) -> Self {
        let help = "Records that were deleted from a topic before they were read";
        Self { lost_records: metrics.counter("lost_records", help, &[]) }
    }

    /// Compares the offset that a reader wants with the offsets that the partition has. If the partition does not have
    /// that offset, this logs an error and moves the reader to the partition's oldest record.
    pub fn resume_point(&self, topic: &Topic, partition: u32, wanted: u64, present: Range<u64>) -> ResumePoint {
        if wanted < present.start {
            let lost = present.start - wanted;
            self.lost_records.inc_by(lost);
            tracing::error!(
                %topic,
                partition,
                lost,
                first_offset = wanted,
                last_offset = present.start - 1,
                "DATA LOSS: records were deleted before they were read; raise the topic's retention, or keep its \
                 readers running"
            );
        } else if wanted > present.end {
            tracing::error!(
                %topic,
                partition,
                offset = wanted,
                end_offset = present.end,
                "a partition ends before the reader's offset: it was recreated, and is read from its start"
            );
            return ResumePoint { offset: present.start, rewound: true };
        }
        ResumePoint { offset: wanted.max(present.start), rewound: false }
    }
}
