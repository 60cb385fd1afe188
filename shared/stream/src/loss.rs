//! Detects and reports records that were deleted before they were read, and partitions that went back.

use std::ops::Range;

use taxiflow_service::{Metrics, metrics::Counter};

use crate::Topic;

#[derive(Clone)]
pub(crate) struct LossDetector {
    lost_records: Counter,
    lost_tails: Counter,
    recreated: Counter,
}

/// Why a partition no longer has the records that were read from it.
#[derive(Clone, Copy)]
pub(crate) enum RewindCause {
    TailLost,
    Recreated,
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
        let rewinds = |cause| {
            let help = "Times that a partition no longer had the records that were read from it";
            metrics.counter("partition_rewinds", help, &[("cause", cause)])
        };
        Self {
            lost_records: metrics.counter("lost_records", help, &[]),
            lost_tails: rewinds("tail_lost"),
            recreated: rewinds("recreated"),
        }
    }

    /// Reports that a reader at `offset` goes back to `resumed_at`.
    pub fn report_rewind(&self, topic: &Topic, partition: u32, cause: RewindCause, offset: u64, resumed_at: u64) {
        match cause {
            RewindCause::TailLost => {
                self.lost_tails.inc();
                tracing::error!(
                    %topic,
                    partition,
                    offset,
                    resumed_at,
                    "Kafka has lost the end of a partition, and with it any records that were not read yet; reading \
                     goes on after the records that are left"
                );
            }
            RewindCause::Recreated => {
                self.recreated.inc();
                tracing::error!(
                    %topic,
                    partition,
                    offset,
                    resumed_at,
                    "a partition has none of the records that were read: it was recreated, and is read from its start"
                );
            }
        }
    }

    /// Reports that a group has no offset in a partition whose oldest records are deleted. Nothing says how many of
    /// them the group had read, so all of them count as lost.
    pub fn report_missing_offset(&self, group: &str, topic: &Topic, partition: u32, oldest_offset: u64) {
        self.lost_records.inc_by(oldest_offset);
        tracing::error!(
            group,
            %topic,
            partition,
            oldest_offset,
            "POSSIBLE DATA LOSS: records were deleted, and the group has no offset that says whether it had read them; \
             it is new, or its offsets have expired"
        );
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
            self.report_rewind(topic, partition, RewindCause::Recreated, wanted, present.start);
            return ResumePoint { offset: present.start, rewound: true };
        }
        ResumePoint { offset: wanted.max(present.start), rewound: false }
    }
}
