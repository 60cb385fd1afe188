//! The keys under which the views of a city are published and stored.

use crate::CityView;

impl CityView {
    /// Returns the view's key. Of the views with the same key, the view with the highest version is current.
    pub fn key(&self) -> String {
        match &self.tile {
            Some(tile) => Self::tile_key(&self.city, tile.ancestor, &tile.product),
            None => self.city.clone(),
        }
    }

    /// Returns the key of a tile. It never equals a summary's key, which is the city's name and has no slash.
    pub fn tile_key(city: &str, ancestor: u64, product: &str) -> String {
        format!("{city}/{ancestor:x}/{product}")
    }
}
