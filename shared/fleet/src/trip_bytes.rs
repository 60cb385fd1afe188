//! A trip as bytes, for checkpoints: fixed-width little-endian fields, in the order of [`Trip::save`].
//!
//! Released checkpoints have this layout, so it must never change. New state goes beside it, in a new format of the
//! processor's checkpoint.

use crate::{
    geo::Point,
    trip::{Counts, Jumps, Sighting, Trip},
};

impl Trip {
    /// Appends the trip as bytes.
    pub fn save(&self, out: &mut Vec<u8>) {
        let flags = [self.speeding, self.been_in_range, self.outside, self.over];
        out.push(flags.iter().rev().fold(0, |bits, &flag| bits << 1 | u8::from(flag)));
        let Counts { fixes, accepted, speed_alerts, geofence_alerts } = self.counts;
        let jumps = self.jumps.as_ref().map_or(0, |jumps| jumps.count);
        for count in [fixes, accepted, speed_alerts, geofence_alerts, self.speed_count, jumps] {
            out.extend_from_slice(&count.to_le_bytes());
        }
        for time_ms in [self.newest_ms, self.passed_ms, self.moved_ms] {
            out.extend_from_slice(&time_ms.to_le_bytes());
        }
        for value in [self.speed_kmh, self.speed_sum_kmh, self.distance_km, self.centre_distance_km] {
            out.extend_from_slice(&value.to_le_bytes());
        }
        save_point(&self.anchor, out);
        save_sighting(&self.last, out);
        if let Some(jumps) = &self.jumps {
            save_sighting(&jumps.last, out);
        }
    }

    /// Reads a trip from the front of the bytes. Returns `None` if they end too soon.
    pub fn load(bytes: &mut &[u8]) -> Option<Self> {
        let [flags] = take(bytes)?;
        let mut count = || take(bytes).map(u32::from_le_bytes);
        let counts = Counts { fixes: count()?, accepted: count()?, speed_alerts: count()?, geofence_alerts: count()? };
        let speed_count = count()?;
        let jumps = count()?;
        Some(Self {
            speeding: flags & 1 != 0,
            been_in_range: flags & 2 != 0,
            outside: flags & 4 != 0,
            over: flags & 8 != 0,
            counts,
            speed_count,
            newest_ms: load_time(bytes)?,
            passed_ms: load_time(bytes)?,
            moved_ms: load_time(bytes)?,
            speed_kmh: load_float(bytes)?,
            speed_sum_kmh: load_float(bytes)?,
            distance_km: load_float(bytes)?,
            centre_distance_km: load_float(bytes)?,
            anchor: load_point(bytes)?,
            last: load_sighting(bytes)?,
            jumps: if jumps > 0 { Some(Box::new(Jumps { count: jumps, last: load_sighting(bytes)? })) } else { None },
        })
    }
}

fn save_point(point: &Point, out: &mut Vec<u8>) {
    out.extend_from_slice(&point.latitude().to_le_bytes());
    out.extend_from_slice(&point.longitude().to_le_bytes());
}

fn save_sighting(sighting: &Sighting, out: &mut Vec<u8>) {
    out.extend_from_slice(&sighting.time_ms.to_le_bytes());
    save_point(&sighting.point, out);
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (field, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*field)
}

fn load_time(bytes: &mut &[u8]) -> Option<i64> {
    take(bytes).map(i64::from_le_bytes)
}

fn load_float(bytes: &mut &[u8]) -> Option<f64> {
    take(bytes).map(f64::from_le_bytes)
}

fn load_point(bytes: &mut &[u8]) -> Option<Point> {
    Some(Point::new(load_float(bytes)?, load_float(bytes)?))
}

fn load_sighting(bytes: &mut &[u8]) -> Option<Sighting> {
    Some(Sighting { time_ms: load_time(bytes)?, point: load_point(bytes)? })
}
