//! Parquet files and workbooks, as real libraries write them.

use std::fs;

use crate::{formats::assert_is_the_fleet, support::*};

#[test]
fn every_sample_gives_the_same_report() {
    let entries: Vec<_> = fs::read_dir(data("inputs/binary")).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(entries.len() >= 10);
    for entry in entries {
        println!("{}", entry.display());
        assert_is_the_fleet(report(&entry, &[]));
    }
}

#[test]
fn the_name_and_the_packing_do_not_matter() {
    for name in ["pandas.parquet", "xlsxwriter.xlsx", "xlwt-sheet-per-day.xls"] {
        let bytes = fs::read(data("inputs/binary").join(name)).unwrap();
        for packed in [gzip(&bytes), zip(&[("a.txt", &bytes)]), bytes.clone()] {
            assert_is_the_fleet(report_on("fleet.csv", packed, &[]));
        }
        assert_says(&report_on("fleet.csv", &bytes[..bytes.len() * 2 / 3], &[]).unwrap_err(), &["fleet.csv"]);
    }
}
