//! Tests of the queries against plain, slow implementations of their definitions.

use lpbf::{
    Tile,
    generator::Print,
    queries::{Centroid, Findings, Point, Window, clusters, outliers},
};
use proptest::{collection, prelude::*};
use taxiflow_stream::shard::Checkpointed;

fn pixel(tile: &Tile, row: i64, column: i64) -> u16 {
    let is_inside = (0..tile.rows() as i64).contains(&row) && (0..tile.columns() as i64).contains(&column);
    if is_inside { tile.pixels()[row as usize * tile.columns() + column as usize] } else { 0 }
}

fn slow_outliers(layers: [&Tile; 3]) -> Vec<Point> {
    let mut found = Vec::new();
    for column in 0..layers[0].columns() as i64 {
        for row in 0..layers[0].rows() as i64 {
            let mut near = 0;
            let mut far = 0;
            for (back, layer) in (0..).zip(layers) {
                for (down, right) in (-4..=4_i64).flat_map(|down| (-4..=4_i64).map(move |right| (down, right))) {
                    match down.abs() + right.abs() + back {
                        0..=2 => near += i64::from(pixel(layer, row + down, column + right)),
                        3..=4 => far += i64::from(pixel(layer, row + down, column + right)),
                        _ => {}
                    }
                }
            }
            if (5001..65_000).contains(&pixel(layers[0], row, column)) && (60 * near - 19 * far).abs() > 6_840_000 {
                found.push(point(row as u16, column as u16));
            }
        }
    }
    found
}

fn slow_clusters(points: &[Point]) -> Vec<Centroid> {
    let squared = |a: u16, b: u16| u32::from(a.abs_diff(b)).pow(2);
    let is_near = |a: &Point, b: &Point| squared(a.row, b.row) + squared(a.column, b.column) <= 400;
    let near: Vec<Vec<usize>> =
        points.iter().map(|a| (0..points.len()).filter(|&b| is_near(a, &points[b])).collect()).collect();
    let mut taken = vec![false; points.len()];
    let mut centroids = Vec::new();
    for seed in (0..points.len()).filter(|&seed| near[seed].len() >= 5) {
        let mut open = vec![seed];
        let mut members = Vec::new();
        while let Some(next) = open.pop() {
            if !std::mem::replace(&mut taken[next], true) {
                members.push(points[next]);
                open.extend(near[next].iter().filter(|_| near[next].len() >= 5));
            }
        }
        if !members.is_empty() {
            let mean =
                |axis: fn(&Point) -> u16| members.iter().map(axis).map(f64::from).sum::<f64>() / members.len() as f64;
            centroids.push(Centroid { x: mean(|p| p.row), y: mean(|p| p.column), count: members.len() });
        }
    }
    centroids
}

fn slow_findings(tiles: &[Tile]) -> Findings {
    let outliers = match tiles {
        [.., oldest, previous, newest] => slow_outliers([newest, previous, oldest]),
        _ => Vec::new(),
    };
    let saturated = tiles.last().unwrap().pixels().iter().filter(|&&pixel| pixel > 65_000).count() as u32;
    Findings { saturated, centroids: slow_clusters(&outliers), outliers }
}

fn point(row: u16, column: u16) -> Point {
    Point { column, row }
}

fn tile(rows: usize, columns: usize) -> impl Strategy<Value = Tile> {
    let thresholds = proptest::sample::select(vec![0, 4999, 5000, 5001, 64_999, 65_000, 65_001, u16::MAX]);
    let pixels = collection::vec(prop_oneof![thresholds, any::<u16>()], rows * columns);
    pixels.prop_map(move |pixels| Tile::new(columns, pixels).unwrap())
}

fn layers() -> impl Strategy<Value = Vec<Tile>> {
    let size = || (1..12_usize, 1..28_usize);
    let alike = size().prop_flat_map(|(rows, columns)| collection::vec(tile(rows, columns), 3..5));
    prop_oneof![alike, collection::vec(size().prop_flat_map(|(rows, columns)| tile(rows, columns)), 3..5)]
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(96))]

    #[test]
    fn findings_equal_the_slow_ones_through_a_checkpoint_after_each_tile(tiles in layers()) {
        let mut window = Window::default();
        for count in 1..=tiles.len() {
            prop_assert_eq!(window.push(tiles[count - 1].clone()), slow_findings(&tiles[..count]));
            let mut saved = Vec::new();
            window.save(&mut saved);
            prop_assert!(Window::load(&saved[..saved.len() - 2], 1).is_none());
            window = Window::load(&saved, 1).unwrap();
        }
    }

    /// On a lattice of 4, many pairs are exactly 20 apart.
    #[test]
    fn clusters_equal_the_slow_ones(pairs in collection::btree_set((0..40_u16, 0..40_u16), 0..150), step in 3..6_u16) {
        let points: Vec<Point> = pairs.iter().map(|(column, row)| point(row * step, column * step)).collect();
        prop_assert_eq!(clusters(&points), slow_clusters(&points));
    }
}

#[test]
fn means_that_differ_by_exactly_6000_make_no_outlier() {
    // The centre and the pixel beside it are near. The four at the ends of the row, and two a layer back, are far.
    let is_outlier = |centre, beside, far: [u16; 4], back: u16| {
        let newest = Tile::new(9, vec![far[0], far[1], 0, 0, centre, beside, 0, far[2], far[3]]).unwrap();
        let below = Tile::new(9, vec![0, back, 0, 0, 0, 0, 0, back, 0]).unwrap();
        outliers([&newest, &below, &Tile::new(1, vec![0]).unwrap()]).contains(&point(0, 4))
    };
    assert!(!is_outlier(57_000, 57_000, [0; 4], 0));
    assert!(is_outlier(57_000, 57_001, [0; 4], 0));
    // 60 × 5700 − 19 × 378,000 is −6,840,000.
    assert!(!is_outlier(5700, 0, [63_000; 4], 63_000));
    assert!(is_outlier(5700, 0, [63_001, 63_000, 63_000, 63_000], 63_000));
}

#[test]
fn a_border_point_between_two_clusters_goes_to_the_first_by_column() {
    let points: Vec<Point> = [0, 1, 2, 3, 10, 30, 50, 57, 58, 59, 60].map(|column| point(7, column)).into();
    assert_eq!(
        clusters(&points),
        [Centroid { x: 7.0, y: 46.0 / 6.0, count: 6 }, Centroid { x: 7.0, y: 56.8, count: 5 }]
    );
}

#[test]
fn a_full_size_tile_of_nothing_but_outliers_is_one_cluster() {
    // The newest layer has 13 of the 19 near neighbours, but only 28 of the 60 far ones.
    let cold = Tile::new(500, vec![0; 250_000]).unwrap();
    let hot = Tile::new(500, vec![64_000; 250_000]).unwrap();
    let found = outliers([&hot, &cold, &cold]);
    assert_eq!(found.len(), 250_000);
    assert_eq!(clusters(&found), [Centroid { x: 249.5, y: 249.5, count: 250_000 }]);
}

#[test]
fn the_planted_defect_is_found_and_nothing_else() {
    let print = Print { layers: 3, tiles: 4, side: 64, seed: 7 };
    for tile_id in 0..print.tiles {
        let [oldest, previous, newest] = [0, 1, 2].map(|layer| print.tile(layer, tile_id).unwrap());
        let found = clusters(&outliers([&newest, &previous, &oldest]));
        let planted = print.defects(tile_id);
        assert_eq!((found.len(), planted.len()), (1, 1));
        assert!((found[0].x - planted[0].0 as f64).hypot(found[0].y - planted[0].1 as f64) < 2.0, "{found:?}");
        assert_eq!(newest, print.tile(2, tile_id).unwrap());
        assert_ne!(newest, Print { seed: 8, ..print.clone() }.tile(2, tile_id).unwrap());
    }
}
