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

/// Returns the sample workbook with more text at the end of its sheet, which declares the largest range.
fn workbook(sheet: &str) -> Vec<u8> {
    let mut sample = zip::ZipArchive::new(fs::File::open(data("inputs/binary/xlsxwriter.xlsx")).unwrap()).unwrap();
    let mut parts = Vec::new();
    for index in 0..sample.len() {
        let part = sample.by_index(index).unwrap();
        let name = part.name().unwrap().into_owned();
        let text = std::io::read_to_string(part).unwrap();
        let text = if name.ends_with("sheet1.xml") {
            text.replace("</sheetData>", &format!("{sheet}</sheetData>"))
        } else {
            text
        };
        parts.push((name, text.replace("C4:G151", "A1:XFD1048576")));
    }
    zip(&parts.iter().map(|(name, text)| (name.as_str(), text.as_bytes())).collect::<Vec<_>>())
}

#[test]
fn a_sheet_may_declare_any_range_but_its_content_has_limits() {
    assert_is_the_fleet(report_on("a.xlsx", workbook(r#"<row r="1048576"><c r="XFD1048576"/></row>"#), &[]));
    let refusal = |sheet: &str| report_on("a.xlsx", workbook(sheet), &[]).unwrap_err();
    assert_says(&refusal(r#"<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>"#), &["limit of 1024 columns"]);
    assert_says(&refusal(&"<row>".repeat(1000)), &["nested more than 64 deep"]);
    assert_says(&refusal(&"x".repeat(2 << 20)), &["a text is longer than the limit"]);
}

#[test]
fn a_parquet_page_that_claims_gigabytes_is_refused() {
    let mut bytes = fs::read(data("inputs/binary/pandas.parquet")).unwrap();
    assert_eq!(bytes[4..7], [0x15, 0x04, 0x15], "not the type of a dictionary page, and the start of its size");
    bytes[7..12].copy_from_slice(b"\xfe\xff\xff\xff\x0f");
    assert_says(&report_on("a.parquet", bytes, &[]).unwrap_err(), &["a page is larger than the limit"]);
}

#[test]
fn a_parquet_file_with_more_rows_than_its_size_can_hold_is_refused() {
    assert_says(&report(&data("inputs/empty-rows.parquet"), &[]).unwrap_err(), &["it has 5000000 rows"]);
}
