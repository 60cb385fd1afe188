//! Ride requests.

use serde::Deserialize;

use super::{
    object,
    progress::read_mark,
    values::{self, Field},
};
use crate::{
    DecodeError, Event, EventBlock, EventBlockBuilder, MAX_ID_BYTES,
    time::{LocalTime, Tz},
};

pub(crate) fn write_request(event: &Event<'_>, block: &EventBlock, time_zone: Tz) -> Vec<u8> {
    // A rider has no speed.
    let Event { id, time_ms, latitude, longitude, speed_kmh: _, product } = *event;
    object::write(&serde_json::json!({
        "rider_id": id,
        "timestamp": LocalTime::new(time_ms, time_zone),
        "timestamp_ms": time_ms,
        "latitude": latitude,
        "longitude": longitude,
        "product": Some(product).filter(|product| !product.is_empty()),
        "sent_at_utc_ms": block.sent_at_ms,
        "run_id": block.run_id,
    }))
}

#[derive(Deserialize)]
struct Fields<'a> {
    #[serde(borrow)]
    rider_id: Field<'a>,
    timestamp: Field<'a>,
    timestamp_ms: Field<'a>,
    latitude: Field<'a>,
    longitude: Field<'a>,
    product: Field<'a>,
    sent_at_utc_ms: Field<'a>,
    run_id: Field<'a>,
    taxiflow_control: Field<'a>,
}

pub(crate) fn read_request(bytes: &[u8], time_zone: Tz) -> Result<EventBlock, DecodeError> {
    let fields: Fields<'_> = object::read(bytes)?;
    if let Some(mark) = fields.taxiflow_control.and_then(|_| read_mark(bytes)) {
        return Ok(EventBlock::of_mark(mark));
    }
    let id = values::text("rider_id", fields.rider_id)?;
    if !(1..=MAX_ID_BYTES).contains(&id.len()) {
        return Err(DecodeError::new(format!("rider_id must have from 1 to {MAX_ID_BYTES} bytes")));
    }
    let product = fields.product.map(|json| values::text("product", Some(json))).transpose()?.unwrap_or_default();
    if product.len() > Event::MAX_PRODUCT_BYTES {
        return Err(DecodeError::new(format!("product is longer than {} bytes", Event::MAX_PRODUCT_BYTES)));
    }
    let event = Event {
        id: &id,
        time_ms: values::time_ms(fields.timestamp, fields.timestamp_ms, time_zone)?,
        latitude: values::number("latitude", fields.latitude)?,
        longitude: values::number("longitude", fields.longitude)?,
        speed_kmh: 0.0,
        product: &product,
    };
    let run_id = fields.run_id.and_then(|json| json.get().parse().ok()).unwrap_or(0);
    let sent_at_ms = fields.sent_at_utc_ms.and_then(|json| json.get().parse().ok()).unwrap_or(0);
    let mut builder = EventBlockBuilder::default();
    Ok(builder.push(&event, run_id, sent_at_ms).or(builder.take()).unwrap_or_default())
}
