//! Stage format 1: a taxi as fixed-width little-endian fields, in the order of [`Record`].

use bytes::{Buf, BufMut};
use taxiflow_fleet::{Trip, TripSegmenter};
use taxiflow_proto::Version;
use taxiflow_zones::Visits;

use crate::taxi::{PublishedRow, Taxi};

pub(super) struct Record {
    trip: Trip,
    segmenter: TripSegmenter,
    visits: Visits,
    run_id: u64,
    heard_ms: i64,
    silent: bool,
    history_is_behind: bool,
    published: PublishedRow,
}

impl Record {
    /// Returns `None` if the bytes end too soon.
    pub fn read(mut bytes: &[u8]) -> Option<Self> {
        let bytes = &mut bytes;
        Some(Self {
            trip: Trip::load(bytes)?,
            segmenter: TripSegmenter::load(bytes)?,
            visits: Visits::load(bytes)?,
            run_id: bytes.try_get_u64_le().ok()?,
            heard_ms: bytes.try_get_i64_le().ok()?,
            silent: bytes.try_get_u8().ok()? != 0,
            history_is_behind: bytes.try_get_u8().ok()? != 0,
            published: PublishedRow {
                is_repeat: bytes.try_get_u8().ok()? != 0,
                version: Version {
                    epoch: bytes.try_get_u64_le().ok()?,
                    offset: bytes.try_get_u64_le().ok()?,
                    place: bytes.try_get_u32_le().ok()?,
                },
                fixes: bytes.try_get_u32_le().ok()?,
                sent_at_ms: bytes.try_get_i64_le().ok()?,
                received_at_ms: bytes.try_get_i64_le().ok()?,
                processing_ms: bytes.try_get_i32_le().ok()?,
            },
        })
    }

    pub fn upgrade(self) -> Taxi {
        let Self { trip, segmenter, visits, run_id, heard_ms, silent, history_is_behind, published } = self;
        Taxi { trip, segmenter, visits, run_id, heard_ms, silent, history_is_behind, published }
    }
}

/// The taxi is taken apart with no `..`, so a new field does not compile until a format holds it.
pub(super) fn write(taxi: &Taxi, out: &mut Vec<u8>) {
    let Taxi { trip, segmenter, visits, run_id, heard_ms, silent, history_is_behind, published } = taxi;
    let PublishedRow { is_repeat, version, fixes, sent_at_ms, received_at_ms, processing_ms } = *published;
    trip.save(out);
    segmenter.save(out);
    visits.save(out);
    out.put_u64_le(*run_id);
    out.put_i64_le(*heard_ms);
    out.put_slice(&[*silent, *history_is_behind, is_repeat].map(u8::from));
    out.put_u64_le(version.epoch);
    out.put_u64_le(version.offset);
    out.put_u32_le(version.place);
    out.put_u32_le(fixes);
    out.put_i64_le(sent_at_ms);
    out.put_i64_le(received_at_ms);
    out.put_i32_le(processing_ms);
}
