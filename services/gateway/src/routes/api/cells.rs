//! Supply, demand and speed of hexagons.

use std::collections::{BTreeMap, BTreeSet};

use std::sync::Arc;

use actix_web::{
    HttpRequest, HttpResponse,
    web::{self, Data},
};
use serde::Serialize;
use taxiflow_hex::{CellIndex, Features, LatLng, RINGS, WINDOWS, reach_km, tile_of};
use taxiflow_proto::{CellTile, CityView, Event, time::LocalTime};
use taxiflow_store::BoundingBox;
use utoipa::ToSchema;

use super::cities::{Cities, CitiesCache, Corner, boundary};
use crate::{
    auth::Reader,
    http::{self, Answer, Params, Problem},
};

/// The number of tiles that are read from the store at once, until a page is full.
const TILES_PER_READ: usize = 128;

/// The values of a feature, by ring and then by window.
type Table = BTreeMap<u32, BTreeMap<u32, f64>>;

/// The ring and the window that a request has chosen, as indices into `RINGS` and `WINDOWS`.
#[derive(Clone, Copy)]
struct Selection {
    ring: usize,
    window: usize,
}

/// All features of a cell, for the newest minute.
#[derive(Serialize, ToSchema)]
struct CellFeatures<'a> {
    #[serde(flatten)]
    cell: Hexagon,
    city: &'a str,
    #[schema(required)]
    product: Option<&'a str>,
    /// `YYYY-MM-DD HH:MM:SS` in the configured time zone.
    #[schema(value_type = String)]
    timestamp: LocalTime,
    speed_samples: u32,
    /// Distinct taxis for each cell and minute, by ring and then by window.
    #[schema(value_type = BTreeMap<String, BTreeMap<String, f64>>)]
    supply: Table,
    /// Distinct riders, in the same form as `supply`.
    #[schema(value_type = BTreeMap<String, BTreeMap<String, f64>>)]
    demand: Table,
}

#[derive(Serialize, ToSchema)]
struct Hexagon {
    h3: String,
    /// The end of the minute.
    timestamp_ms: i64,
    latitude: f64,
    longitude: f64,
    /// The corners as `[longitude, latitude]`. The first corner is not repeated at the end.
    #[schema(value_type = Vec<Vec<f64>>)]
    boundary: Vec<Corner>,
    /// The mean speed of moving taxis over five minutes.
    #[schema(required)]
    speed: Option<f64>,
}

/// A cell's features for one ring and window.
#[derive(Serialize, ToSchema)]
struct Cell {
    #[serde(flatten)]
    cell: Hexagon,
    supply: f64,
    demand: f64,
    /// Demand divided by supply.
    #[schema(required)]
    ratio: Option<f64>,
}

#[derive(Serialize, ToSchema)]
struct CellPage<'a> {
    ring: u32,
    window: u32,
    #[schema(required)]
    product: Option<&'a str>,
    /// The products that riders in these cities have recently asked for.
    #[schema(value_type = Vec<String>)]
    products: BTreeSet<String>,
    cells: Vec<Cell>,
    #[schema(required)]
    next_cursor: Option<&'a str>,
}

/// Get a cell
///
/// All 54 features of supply and of demand, for the newest minute.
#[utoipa::path(
    get, path = "/api/v1/cells/{h3}", tag = "Cities", operation_id = "getCell",
    params(
        ("h3" = String, Path, example = "8831aa4283fffff", description = "An H3 cell of the configured resolution."),
        ("product" = Option<String>, Query, description = "Count only the riders who asked for this."),
    ),
    responses(
        (status = 200, description = "The cell.", body = CellFeatures),
        (status = 404, description = "The cell is in no city, or its city has no features of this product.", body = Problem,
            content_type = "application/problem+json"),
    ),
)]
pub async fn one(gateway: Reader, cities: Data<CitiesCache>, request: HttpRequest, params: Params) -> Answer {
    let cities = cities.current();
    let cell = request.match_info().query("h3").parse::<CellIndex>();
    let cell = cell.map_err(|_| Problem::parameter("h3", "must be an H3 cell, such as 8831aa4283fffff"))?;
    let product = product(&params)?;
    let resolution = cities.resolution;
    if cell.resolution() != resolution {
        return Err(Problem::not_found(format!("there are only cells of resolution {resolution} (geo.resolution)")));
    }
    let city = cities.of(cell).ok_or_else(|| Problem::not_found("the cell is in no city that is analysed"))?;
    let mut keys = vec![CityView::tile_key(city, tile_of(cell).into(), product.unwrap_or_default())];
    // The city's summary is large, because it holds all hotspots. It is read only to check that a product is current.
    keys.extend(product.map(|_| city.to_owned()));
    let views = gateway.live.city_views(&keys).await?;
    let is_current = product.is_none() || views.iter().any(|view| lists_product(view, product));
    let found = views.iter().find_map(|view| Some((view.time_ms, view.tile.as_ref()?))).filter(|_| is_current);
    let (time_ms, tile) = found.ok_or_else(|| Problem::not_found("there are no recent features for this cell"))?;

    let record = records(tile).find(|(other, _)| *other == cell);
    let features = record.map(|(_, record)| unpack(record)).transpose()?.unwrap_or_default();
    let table = |feature: fn(&Features, usize, usize) -> f64| -> Table {
        let windows =
            |ring| (0..WINDOWS.len()).map(|window| (WINDOWS[window], feature(&features, ring, window))).collect();
        (0..RINGS.len()).map(|ring| (RINGS[ring], windows(ring))).collect()
    };
    Ok(HttpResponse::Ok().json(CellFeatures {
        cell: Hexagon::new(cell, time_ms, &features),
        city,
        product,
        timestamp: LocalTime::new(time_ms, gateway.time_zone()),
        speed_samples: features.speed.map_or(0, |speed| speed.samples),
        supply: table(Features::supply),
        demand: table(Features::demand),
    }))
}

/// List cells
///
/// The cells that have supply, demand or a speed, with the features of one ring and window.
#[utoipa::path(
    get, path = "/api/v1/cells", tag = "Cities", operation_id = "listCells",
    params(
        ("bbox" = Option<String>, Query, example = "116.3,39.8,116.5,40.0", description = "Only cells whose centre is in `west,south,east,north`."),
        ("ring" = Option<u32>, Query, example = 2, description = "0 (the default), 1, 2, 3, 4, 5, 10, 15 or 20."),
        ("window" = Option<u32>, Query, example = 8, description = "1, 2, 4, 8 (the default), 16 or 32 minutes."),
        ("product" = Option<String>, Query, description = "Count only the riders who asked for this."),
        ("limit" = Option<u32>, Query, minimum = 1, maximum = 20000, description = "5,000 by default."),
        ("cursor" = Option<String>, Query, description = "The `next_cursor` of the page before."),
    ),
    responses((status = 200, description = "A page of cells.", body = CellPage,
        headers(("X-Next-Cursor" = Option<String>, description = "The cursor of the next page, if there is one.")))),
)]
pub async fn list(gateway: Reader, cities: Data<CitiesCache>, params: Params) -> Answer {
    let cities = cities.current();
    let within = params.bbox()?;
    let product = product(&params)?;
    let selection = Selection {
        ring: choice_index(&params, "ring", &RINGS, 0)?,
        window: choice_index(&params, "window", &WINDOWS, 8)?,
    };
    let limit = params.count("limit", 1..=20_000)?.unwrap_or(5000);
    let after: Option<(String, u64)> = params.cursor("cursor")?;

    let summaries = gateway.live.city_views(&cities.touching(within)).await?;
    let mut cells = Vec::new();
    let mut last = None;
    let with_product = summaries.iter().filter(|view| product.is_none() || lists_product(view, product));
    'cities: for city in with_product.map(|view| &view.city) {
        let first = match &after {
            Some((name, _)) if city < name => continue,
            Some((name, cell)) if city == name => cell.saturating_add(1),
            _ => 0,
        };
        for keys in tile_keys(&cities, city, within, first, product).await?.chunks(TILES_PER_READ) {
            for view in gateway.live.city_views(keys).await? {
                for (cell, record) in view.tile.iter().flat_map(records).filter(|(cell, _)| u64::from(*cell) >= first) {
                    let Some(shown) = Cell::new(cell, view.time_ms, &unpack(record)?, selection, within) else {
                        continue;
                    };
                    cells.push(shown);
                    if cells.len() > limit {
                        break 'cities;
                    }
                    last = Some((city, u64::from(cell)));
                }
            }
        }
    }
    let next_cursor = last.filter(|_| cells.len() > limit).map(http::cursor);
    cells.truncate(limit);
    let products = summaries.into_iter().flat_map(|view| view.summary.unwrap_or_default().products).collect();
    let ring = RINGS[selection.ring];
    let window = WINDOWS[selection.window];
    let next_cursor = next_cursor.as_deref();
    Ok(http::page_response(next_cursor).json(CellPage { ring, window, product, products, cells, next_cursor }))
}

/// Returns the keys of the city's tiles that may have a cell in the box. It skips the tiles before the cell `first`.
async fn tile_keys(
    cities: &Arc<Cities>,
    city: &str,
    within: Option<BoundingBox>,
    first: u64,
    product: Option<&str>,
) -> Result<Vec<String>, Problem> {
    let cities = cities.clone();
    let name = city.to_owned();
    let tiles = web::block(move || cities.tiles(&name)).await?;
    let first = CellIndex::try_from(first.saturating_sub(1)).map_or(0, |cell| tile_of(cell).into());
    // A tile's cells reach a little beyond the outline of the tile.
    let is_near = |tile: CellIndex| super::cities::touches(within, tile.into(), 1.5 * reach_km(tile.resolution()));
    let wanted = tiles.iter().filter(|&&tile| u64::from(tile) >= first && is_near(tile));
    Ok(wanted.map(|&tile| CityView::tile_key(city, tile.into(), product.unwrap_or_default())).collect())
}

impl Hexagon {
    fn new(cell: CellIndex, timestamp_ms: i64, features: &Features) -> Self {
        let centre = LatLng::from(cell);
        let speed = features.speed.map(|speed| f64::from(speed.tenths_kmh) / 10.0);
        Self {
            h3: cell.to_string(),
            timestamp_ms,
            latitude: centre.lat(),
            longitude: centre.lng(),
            boundary: boundary(cell),
            speed,
        }
    }
}

impl Cell {
    /// Returns `None` if the cell has nothing to show, or is outside the box.
    fn new(
        cell: CellIndex,
        time_ms: i64,
        features: &Features,
        selection: Selection,
        within: Option<BoundingBox>,
    ) -> Option<Self> {
        let supply = features.supply(selection.ring, selection.window);
        let demand = features.demand(selection.ring, selection.window);
        let centre = LatLng::from(cell);
        let is_shown = (supply > 0.0 || demand > 0.0 || features.speed.is_some())
            && within.is_none_or(|within| within.contains(centre.lat(), centre.lng()));
        let ratio = (supply > 0.0).then(|| demand / supply);
        is_shown.then(|| Self { cell: Hexagon::new(cell, time_ms, features), supply, demand, ratio })
    }
}

fn product(params: &Params) -> Result<Option<&str>, Problem> {
    match params.text("product")? {
        Some(product) if product.len() > Event::MAX_PRODUCT_BYTES => {
            Err(Problem::parameter("product", format_args!("must have at most {} bytes", Event::MAX_PRODUCT_BYTES)))
        }
        product => Ok(product.filter(|product| !product.is_empty())),
    }
}

/// Returns the index of the parameter's value among its choices.
fn choice_index(params: &Params, name: &'static str, choices: &[u32], default: u32) -> Result<usize, Problem> {
    let index_of = |value| choices.iter().position(|&choice| choice == value);
    let given = params.read(name, format_args!("one of {choices:?}"), |text| index_of(text.parse().ok()?))?;
    Ok(given.or(index_of(default)).unwrap_or_default())
}

/// A product's tiles stay in the store after its last rider, so only the city's summary shows the current products.
fn lists_product(view: &CityView, product: Option<&str>) -> bool {
    view.summary.iter().flat_map(|summary| &summary.products).any(|listed| Some(listed.as_str()) == product)
}

/// Returns each cell of a tile with its packed features.
fn records(tile: &CellTile) -> impl Iterator<Item = (CellIndex, &[u8])> {
    let mut rest = &tile.records[..];
    let cells = tile.cells.iter().zip(&tile.record_lengths);
    cells.map_while(move |(&cell, &length)| Some((cell.try_into().ok()?, rest.split_off(..length as usize)?)))
}

fn unpack(record: &[u8]) -> Result<Features, Problem> {
    Features::unpack(record).ok_or_else(|| Problem::internal("the live store has a damaged record of a cell"))
}
