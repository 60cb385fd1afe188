//! Closes a city's minutes, and turns them into records.

use std::time::Instant;

use taxiflow_hex::{HotspotRules, LAYER_MINUTES, Tile, find_hotspots};
use taxiflow_proto::{CellTile, CityClock, CitySummary, CityView, FORMAT, Hotspot, Message, Version};
use taxiflow_service::Context;
use taxiflow_stream::{Topic, shard::Outputs};

use crate::{
    city::{self, City},
    clock::{LONGEST_WINDOW_MINUTES, MINUTE_MS},
    metrics::GeoMetrics,
    topics::Topics,
};

pub(crate) struct Publisher {
    shard: u32,
    features: Topic,
    hotspots: Topic,
    rules: HotspotRules,
    every_minute: bool,
    keep_ms: i64,
    metrics: GeoMetrics,
    /// The version of the next view that is published.
    pub version: Version,
}

impl Publisher {
    pub fn new(ctx: &Context, topics: &Topics, shard: u32) -> Self {
        let geo = &ctx.settings.geo;
        Self {
            shard,
            features: topics.features.clone(),
            hotspots: topics.hotspots.clone(),
            rules: HotspotRules {
                min_samples: geo.hotspot_min_samples,
                ratio: geo.hotspot_ratio,
                min_cells: geo.hotspot_min_cells,
            },
            every_minute: geo.every_minute,
            keep_ms: geo.expire_after.as_ms(),
            metrics: GeoMetrics::new(&ctx.metrics),
            version: Version::default(),
        }
    }

    /// Closes the city's next minute that is due, or skips minutes whose windows are empty. Returns `false` if no
    /// minute is due.
    pub fn close_next(&mut self, city: &mut City, clock: &mut CityClock, out: &mut Outputs) -> bool {
        let open = clock.open_minute.or(city.minutes.first_from(i64::MIN));
        let Some(minute) = open.filter(|&open| open < clock.due_minute) else { return false };
        let next_from =
            |minute| city.minutes.first_from(minute).map_or(clock.due_minute, |next| next.min(clock.due_minute));
        // The first minute whose window is empty is still published, so that all features fall to 0.
        let next = next_from(minute - LONGEST_WINDOW_MINUTES);
        if next > minute {
            clock.open_minute = Some(next);
            return true;
        }
        let is_newest =
            minute + 1 == clock.due_minute || next_from(minute + 1 - LONGEST_WINDOW_MINUTES) == clock.due_minute;
        self.close(city, clock, minute, is_newest || self.every_minute, out);
        clock.open_minute = Some(minute + 1);
        true
    }

    fn close(&mut self, city: &mut City, clock: &mut CityClock, minute: i64, with_features: bool, out: &mut Outputs) {
        let City { name, grid, snapshot, minutes } = city;
        let window = minutes.window(minute);
        let time_ms = (minute + 1) * MINUTE_MS;
        let view =
            CityView { format: FORMAT, city: name.clone(), time_ms, keep_ms: self.keep_ms, ..Default::default() };
        self.metrics.minutes.inc();

        let ends_layer = (minute + 1) % LAYER_MINUTES as i64 == 0;
        if ends_layer {
            let found = find_hotspots(grid, &window, &self.rules);
            clock.hotspots = found.into_iter().map(|hotspot| hotspot_message(hotspot, &view)).collect();
            self.metrics.hotspots.inc_by(clock.hotspots.len() as u64);
        }
        let products = city::products(&window);
        if with_features {
            let began = Instant::now();
            // The empty product stands for all riders together.
            snapshot.take(grid, &window, &[&[""], &products[..]].concat(), |product, tile| {
                let Tile { ancestor, cells, records, record_lengths } = tile;
                self.metrics.cells.inc_by(cells.len() as u64);
                let tile = Some(CellTile { ancestor, product: product.to_owned(), cells, records, record_lengths });
                self.publish(CityView { tile, ..view.clone() }, out);
            });
            self.metrics.minute_seconds.observe(began.elapsed().as_secs_f64());
        }
        if with_features || (ends_layer && !clock.hotspots.is_empty()) {
            let products = products.into_iter().map(str::to_owned).collect();
            let summary = Some(CitySummary { products, hotspots: clock.hotspots.clone() });
            self.publish(CityView { summary, ..view }, out);
        }
    }

    fn publish(&mut self, mut view: CityView, out: &mut Outputs) {
        view.version = Some(self.version);
        self.version.place += 1;
        let bytes = view.encode_to_vec();
        let topic = if view.tile.is_some() {
            self.metrics.bytes.inc_by(bytes.len() as u64);
            &self.features
        } else {
            &self.hotspots
        };
        out.push(topic, self.shard, Some(&view.key()), bytes);
    }
}

fn hotspot_message(hotspot: taxiflow_hex::Hotspot, view: &CityView) -> Hotspot {
    Hotspot {
        city: view.city.clone(),
        time_ms: view.time_ms,
        latitude: hotspot.centre.lat(),
        longitude: hotspot.centre.lng(),
        cells: hotspot.cells.into_iter().map(u64::from).collect(),
        speed_kmh: hotspot.speed_kmh,
        surrounding_speed_kmh: hotspot.surrounding_speed_kmh,
    }
}
