//! A [`PublishedRow`] as bytes, which are the same in formats 1 and 2.

use bytes::{Buf, BufMut};
use taxiflow_proto::Version;

use crate::taxi::PublishedRow;

pub(super) fn read(bytes: &mut &[u8]) -> Option<PublishedRow> {
    Some(PublishedRow {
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
    })
}

pub(super) fn write(published: &PublishedRow, out: &mut Vec<u8>) {
    let PublishedRow { is_repeat, version, fixes, sent_at_ms, received_at_ms, processing_ms } = *published;
    out.put_u8(u8::from(is_repeat));
    out.put_u64_le(version.epoch);
    out.put_u64_le(version.offset);
    out.put_u32_le(version.place);
    out.put_u32_le(fixes);
    out.put_i64_le(sent_at_ms);
    out.put_i64_le(received_at_ms);
    out.put_i32_le(processing_ms);
}
