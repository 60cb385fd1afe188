//! Tests of DBSCAN against its definition.

use proptest::prelude::*;
use taxiflow_cluster::{Listed, dbscan};

fn within(points: &[(i32, i32)], reach: i32, a: usize) -> Vec<usize> {
    let squared = |b: usize| (points[a].0 - points[b].0).pow(2) + (points[a].1 - points[b].1).pow(2);
    (0..points.len()).filter(|&b| squared(b) <= reach * reach).collect()
}

fn clusters(points: &[(i32, i32)], reach: i32, min_points: usize) -> Vec<Vec<usize>> {
    dbscan(&mut Listed::new(points.len(), |a| within(points, reach, a)), min_points)
}

/// Labels each core point with the lowest core point that is connected to it. Every other point gets the lowest label
/// among its neighbours. The points with the same label are a cluster.
fn by_definition(points: &[(i32, i32)], reach: i32, min_points: usize) -> Vec<Vec<usize>> {
    let near: Vec<_> = (0..points.len()).map(|a| within(points, reach, a)).collect();
    let mut labels: Vec<_> = (0..points.len()).map(|a| (near[a].len() >= min_points).then_some(a)).collect();
    let lowest = |labels: &[Option<usize>], a: usize| near[a].iter().filter_map(|&b| labels[b]).min();
    for _ in points {
        labels = (0..points.len()).map(|a| labels[a].and(lowest(&labels, a))).collect();
    }
    let labelled = |label| (0..points.len()).filter(|&a| lowest(&labels, a) == Some(label)).collect::<Vec<_>>();
    (0..points.len()).map(labelled).filter(|members| !members.is_empty()).collect()
}

#[test]
fn a_shared_border_point_goes_to_the_earlier_cluster() {
    let points = [(4, 0), (6, 0), (7, 0), (8, 0), (2, 0), (1, 0), (0, 0)];
    assert_eq!(clusters(&points, 2, 4), [vec![0, 1, 2, 3], vec![4, 5, 6]]);
}

#[test]
fn noise_is_dropped() {
    assert!(clusters(&[(0, 0), (1, 0), (9, 9)], 1, 3).is_empty());
}

proptest! {
    #[test]
    fn clusters_are_those_of_the_definition(
        points in prop::collection::vec((0..20, 0..20), 0..50),
        reach in 0..5,
        min_points in 1..6_usize,
    ) {
        prop_assert_eq!(clusters(&points, reach, min_points), by_definition(&points, reach, min_points));
    }
}
