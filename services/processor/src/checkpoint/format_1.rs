//! Stage format 1: a taxi as fixed-width little-endian fields, in the order of [`Record`].

use bytes::Buf;
use taxiflow_fleet::{Trip, TripSegmenter};
use taxiflow_zones::Visits;

use super::published_row;
use crate::taxi::{ClassicTrip, PublishedRow, Status, Taxi, TripState};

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
            published: published_row::read(bytes)?,
        })
    }

    pub fn upgrade(self) -> Taxi {
        let Self { trip, segmenter, visits, run_id, heard_ms, silent, history_is_behind, published } = self;
        Taxi {
            status: Status { run_id, heard_ms, silent, published, readings: None },
            trip: TripState::Classic(ClassicTrip { trip, segmenter, visits, history_is_behind }),
        }
    }
}
