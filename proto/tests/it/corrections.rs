//! Corrections, which share the history topic with batches.

use taxiflow_proto::*;

use crate::{EVERY_READING, JSON, PROTOBUF, row};

/// `HistoryBatch` as release 1 defines it.
#[derive(Clone, PartialEq, prost::Message)]
struct Release1Batch {
    #[prost(uint32, tag = "1")]
    format: u32,
    #[prost(message, optional, tag = "2")]
    rows: Option<RowBlock>,
    #[prost(message, repeated, tag = "3")]
    alerts: Vec<Alert>,
    #[prost(message, repeated, tag = "4")]
    segments: Vec<Segment>,
    #[prost(message, repeated, tag = "5")]
    days: Vec<Day>,
}

pub fn every_correction() -> Corrections {
    let mut rows = RowBlockBuilder::default();
    rows.push_with(&Row { outcome: Outcome::Jump, ..row("京", 0) }, &EVERY_READING);
    Corrections {
        format: FORMAT,
        withdrawn_segments: vec![Segment { taxi_id: "7".to_owned(), start_ms: 5, ..Segment::default() }],
        withdrawn_days: vec![Day { taxi_id: "7".to_owned(), start_ms: 6, ..Day::default() }],
        withdrawn_alerts: vec![Alert::raised_by(&row("7", 0), AlertKind::Speed)],
        set_aside: Some(rows.take()),
    }
}

#[test]
fn corrections_come_back_the_same_and_are_always_protobuf() {
    let record = JSON.encode_corrections(&every_correction());
    assert_eq!(Corrections::decode(&record[..]).unwrap(), every_correction());
    assert_eq!(PROTOBUF.decode_corrections(&record).unwrap(), every_correction());
    assert_eq!(every_correction().len(), 4);
}

#[test]
fn release_1_reads_corrections_as_an_empty_batch() {
    let record = PROTOBUF.encode_corrections(&every_correction());
    assert_eq!(Release1Batch::decode(&record[..]).unwrap(), Release1Batch { format: 1, ..Release1Batch::default() });
    assert_eq!(PROTOBUF.decode_history(&record).unwrap(), HistoryBatch { format: 1, ..HistoryBatch::default() });
}

#[test]
fn a_batch_corrects_nothing() {
    let Corrections { format, withdrawn_segments, withdrawn_days, withdrawn_alerts, set_aside } = every_correction();
    let batch = HistoryBatch {
        format,
        rows: set_aside,
        alerts: withdrawn_alerts,
        segments: withdrawn_segments,
        days: withdrawn_days,
    };
    assert!(PROTOBUF.decode_corrections(&PROTOBUF.encode_history(&batch)).unwrap().is_empty());
}

#[test]
fn rows_whose_columns_disagree_are_refused() {
    let mut corrections = every_correction();
    corrections.set_aside.as_mut().unwrap().latitudes.clear();
    let error = PROTOBUF.decode_corrections(&corrections.encode_to_vec()).unwrap_err();
    assert_eq!(error.detail, "the block has 1 ids but 0 latitudes");
}
