//! Stage format 2: a taxi's status, a byte that names the profile, and that profile's state. Numbers are little-endian.

use bytes::{Buf, BufMut};
use taxiflow_clean::Track;
use taxiflow_fleet::{Trip, TripSegmenter};
use taxiflow_proto::Readings;
use taxiflow_zones::Visits;

use super::published_row;
use crate::taxi::{ClassicTrip, CleanTrip, Status, Taxi, TripState};

const CLASSIC: u8 = 0;
const CLEAN: u8 = 1;

/// How much of a clean taxi's log of fixes is written.
#[derive(Clone, Copy)]
pub(super) enum Extent {
    Everything,
    Changes,
}

/// Returns `None` if the bytes make no sense. If they hold only changes, `earlier` is the track before them.
pub(super) fn read(mut bytes: &[u8], earlier: Option<Track>) -> Option<Taxi> {
    let bytes = &mut bytes;
    let status = read_status(bytes)?;
    let trip = match bytes.try_get_u8().ok()? {
        CLASSIC => TripState::Classic(read_classic(bytes)?),
        CLEAN => TripState::Clean(Box::new(read_clean(bytes, earlier)?)),
        _ => return None,
    };
    Some(Taxi { status, trip })
}

/// Each struct is taken apart with no `..`, so a new field does not compile until a format holds it.
pub(super) fn write(taxi: &Taxi, extent: Extent, out: &mut Vec<u8>) {
    let Taxi { status, trip } = taxi;
    write_status(status, out);
    match trip {
        TripState::Classic(classic) => {
            out.put_u8(CLASSIC);
            write_classic(classic, out);
        }
        TripState::Clean(clean) => {
            out.put_u8(CLEAN);
            write_clean(clean, extent, out);
        }
    }
}

fn read_status(bytes: &mut &[u8]) -> Option<Status> {
    let mut status = Status {
        run_id: bytes.try_get_u64_le().ok()?,
        heard_ms: bytes.try_get_i64_le().ok()?,
        silent: bytes.try_get_u8().ok()? != 0,
        published: published_row::read(bytes)?,
        readings: None,
    };
    let length = bytes.try_get_u8().ok()?;
    status.set_readings(&Readings::from_bytes(bytes.split_off(..usize::from(length))?));
    Some(status)
}

fn write_status(status: &Status, out: &mut Vec<u8>) {
    let Status { run_id, heard_ms, silent, published, readings } = status;
    out.put_u64_le(*run_id);
    out.put_i64_le(*heard_ms);
    out.put_u8(u8::from(*silent));
    published_row::write(published, out);
    let length_at = out.len();
    out.put_u8(0);
    if let Some(readings) = readings {
        readings.append_bytes(out);
        out[length_at] = (out.len() - length_at - 1) as u8;
    }
}

fn read_classic(bytes: &mut &[u8]) -> Option<ClassicTrip> {
    Some(ClassicTrip {
        trip: Trip::load(bytes)?,
        segmenter: TripSegmenter::load(bytes)?,
        visits: Visits::load(bytes)?,
        history_is_behind: bytes.try_get_u8().ok()? != 0,
    })
}

fn write_classic(classic: &ClassicTrip, out: &mut Vec<u8>) {
    let ClassicTrip { trip, segmenter, visits, history_is_behind } = classic;
    trip.save(out);
    segmenter.save(out);
    visits.save(out);
    out.put_u8(u8::from(*history_is_behind));
}

fn read_clean(bytes: &mut &[u8], earlier: Option<Track>) -> Option<CleanTrip> {
    Some(CleanTrip {
        track: Track::load(bytes, earlier)?,
        first_ms: Some(bytes.try_get_i64_le().ok()?).filter(|&time_ms| time_ms != i64::MIN),
        sent_at_ms: bytes.try_get_i64_le().ok()?,
        sending_interval_ms: bytes.try_get_i64_le().ok()?,
        accepted_ms: bytes.try_get_i64_le().ok()?,
        has_withdrawn_alert: bytes.try_get_u8().ok()? != 0,
    })
}

fn write_clean(clean: &CleanTrip, extent: Extent, out: &mut Vec<u8>) {
    let CleanTrip { track, first_ms, sent_at_ms, sending_interval_ms, accepted_ms, has_withdrawn_alert } = clean;
    match extent {
        Extent::Everything => track.save(out),
        Extent::Changes => track.save_changes(out),
    }
    out.put_i64_le(first_ms.unwrap_or(i64::MIN));
    out.put_i64_le(*sent_at_ms);
    out.put_i64_le(*sending_interval_ms);
    out.put_i64_le(*accepted_ms);
    out.put_u8(u8::from(*has_withdrawn_alert));
}
