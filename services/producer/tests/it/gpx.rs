//! The GPX reader, with the encodings and the damage that real files have.

use crate::support::*;

const UTF8_BOM: &[u8] = b"\xef\xbb\xbf";
const LATIN_1_NAME: &[u8] = b"M\xfcller";
/// A file's encoding is judged by this many bytes at its start.
const HEAD_BYTES: usize = 64 * 1024;

/// Returns a track of two points, with `between` between them.
fn track(declared_encoding: Option<&str>, between: &[u8]) -> Vec<u8> {
    let declaration = declared_encoding.map(|name| format!(r#"<?xml version="1.0" encoding="{name}"?>"#));
    [
        declaration.unwrap_or_default().as_bytes(),
        b"<gpx><trk><trkseg>\n",
        br#"<trkpt lat="39.90" lon="116.4"><time>2024-03-15T15:50:00Z</time></trkpt>"#,
        between,
        br#"<trkpt lat="39.91" lon="116.4"><time>2024-03-15T15:52:00Z</time></trkpt>"#,
        b"\n</trkseg></trk></gpx>",
    ]
    .concat()
}

/// Returns markup that has this text in every kind of node that the reader ignores.
fn ignored_markup(text: &[u8]) -> Vec<u8> {
    let parts = ["<name>", "</name><link href='", "'/><!--", "--><desc><![CDATA[", "]]></desc><?note ", "?><x", "/>"];
    parts.map(str::as_bytes).join(text)
}

#[track_caller]
fn assert_has_both_points(file: &[u8]) {
    let report = report_on("van.gpx", file, &[]).unwrap();
    assert_says(&report.csv, &["\nvan,2,2,1.112,"]);
    assert!(!report.notes.contains("bad row"), "{}", report.notes);
}

#[test]
fn only_the_time_of_each_track_point_is_taken() {
    let gpx = r#"<gpx><metadata><time>2000-01-01T00:00:00Z</time></metadata><wpt lat="1" lon="2"/><trk><trkseg>
        <trkpt lon='116.4' lat='39.9'><time> 2024-03-15T15:50:00 </time><extensions><x:time>5</x:time></extensions></trkpt>
        <trkpt lat="39.9" lon="116.4"/>
        </trkseg></trk></gpx>"#;
    let report = report_on("van 3.gpx", gpx, &[]).unwrap();
    assert_says(&report.csv, &["\nvan 3,1,1,"]);
    assert_says(&report.notes, &["times: 2024-03-15 23:50:00 to", "van 3.gpx:3: the track point has no <time>"]);
}

#[test]
fn text_that_is_not_utf8_costs_no_point() {
    let gbk = b"\xb1\xb1\xbe\xa9";
    let cut_off_utf8 = b"\xe5\x8c\x97\xe4\xba";
    for text in [LATIN_1_NAME, gbk, cut_off_utf8] {
        for declared_encoding in [None, Some("ISO-8859-1"), Some("UTF-8")] {
            // With the padding, the text comes after the head, and the file is taken for UTF-8.
            for padding in [0, HEAD_BYTES] {
                println!("{} in {declared_encoding:?} after {padding} bytes", text.escape_ascii());
                assert_has_both_points(&track(
                    declared_encoding,
                    &[vec![b' '; padding], ignored_markup(text)].concat(),
                ));
            }
        }
    }
}

#[test]
fn a_byte_order_mark_is_skipped_even_if_the_text_is_not_utf8() {
    for text in ["Müller".as_bytes(), LATIN_1_NAME] {
        assert_has_both_points(&[UTF8_BOM, &track(Some("UTF-8"), &ignored_markup(text))].concat());
    }
}

#[test]
fn utf16_is_read_with_and_without_a_byte_order_mark() {
    let text = String::from_utf8(track(Some("UTF-16"), &ignored_markup("北京".as_bytes()))).unwrap();
    for byte_order_mark in ["", "\u{feff}"] {
        for to_bytes in [u16::to_le_bytes, u16::to_be_bytes] {
            let file: Vec<_> = format!("{byte_order_mark}{text}").encode_utf16().flat_map(to_bytes).collect();
            assert_has_both_points(&file);
        }
    }
}

#[test]
fn a_character_across_two_blocks_stays_whole() {
    let file = String::from_utf8(track(None, b"")).unwrap().replace("39.91", "39.91°");
    let padding = " ".repeat(HEAD_BYTES - 1 - file.find('°').unwrap());
    assert_has_both_points(file.replacen("<trk>", &format!("{padding}<trk>"), 1).as_bytes());
}

#[test]
fn a_coordinate_that_is_not_utf8_costs_only_its_point() {
    let damaged = b"\n<trkpt lat='39.9\xff' lon='116.4'><time>2024-03-15T15:51:00Z</time></trkpt>";
    let report = report_on("van.gpx", [UTF8_BOM, &track(None, damaged)].concat(), &[]).unwrap();
    assert_says(&report.csv, &["\nvan,2,2,1.112,"]);
    assert_says(&report.notes, &["van.gpx:3: the latitude \"39.9\u{fffd}\" is not a number", "skipped 1 bad row"]);
}
