//! Which taxi a file without ids belongs to: that of its name, of its folder, or of its tracks.

use crate::{containers::tar, formats::*, support::*};

/// Returns the taxis of files that have one fix each.
fn taxis_of(paths: &[&str]) -> String {
    let text = |index: usize| format!("time,lat,lon\n2024-03-15 08:{index:02}:00,39.9,116.4\n");
    let texts: Vec<_> = (0..paths.len()).map(text).collect();
    let files: Vec<_> = paths.iter().zip(&texts).map(|(path, text)| (*path, text.as_bytes())).collect();
    let input = folder(&files);
    let found = report(input.path(), &[]).unwrap().fixes();
    assert_eq!(report_on("fleet.zip", zip(&files), &[]).unwrap().fixes(), found);
    assert_eq!(report_on("fleet.tar.gz", gzip(&tar(&files)), &[]).unwrap().fixes(), found);
    found
}

#[test]
fn files_named_by_date_take_the_name_of_their_folder() {
    assert_eq!(taxis_of(&["A1/20240315.csv", "A1/2024-03-16.csv", "B2/15.03.2024.csv"]), "A1:2 B2:1");
    assert_eq!(
        taxis_of(&["Data/000/Trajectory/20081023025304.csv", "Data/001/Trajectory/20081024.csv"]),
        "000:1 001:1"
    );
    assert_eq!(taxis_of(&["A1/2024/03/15.csv", "A1/2024/03/16.csv", "B2/2024/20240315.csv"]), "A1:2 B2:1");
    assert_eq!(taxis_of(&["A1/03-15.csv", "B2/03-15.csv"]), "A1:1 B2:1");
    assert_eq!(taxis_of(&["A1/1710489600.csv", "B2/1710489600.csv"]), "A1:1 B2:1");
    assert_eq!(taxis_of(&["2010/20240315.csv", "2011/20240315.csv"]), "2010:1 2011:1");
    assert_eq!(taxis_of(&["A1/A1_20240315.csv", "A1/A1_20240316.csv", "B2/B2_20240315.csv"]), "A1:2 B2:1");
    assert_eq!(taxis_of(&["A1/2024-03-15/track.csv", "B2/2024-03-15/track.csv"]), "A1:1 B2:1");
    assert_eq!(taxis_of(&["day=2024-03-15/taxi_id=7/part-0.csv", "day=2024-03-16/taxi_id=7/part-0.csv"]), "7:2");
}

#[test]
fn folders_of_the_same_name_stay_apart() {
    assert_eq!(taxis_of(&["A1/roof/20240315.csv", "B2/roof/20240315.csv"]), "A1:1 B2:1");
    let phones = ["jane/phone/2024-03.csv", "john/phone/2024-03.csv", "john/van/2024-03.csv"];
    assert_eq!(taxis_of(&phones), "jane/phone:1 john/phone:1 john/van:1");
}

#[test]
fn files_with_names_of_their_own_keep_them() {
    assert_eq!(taxis_of(&["2024-03-15/7.csv", "2024-03-16/7.csv", "north/12.csv", "south/12.csv"]), "7:2 12:2");
    assert_eq!(taxis_of(&["2024/03/15/7.csv", "2024/03/16/7.csv"]), "7:2");
    assert_eq!(taxis_of(&["fleet/track1.csv", "fleet/track2.csv"]), "track1:1 track2:1");
    assert_eq!(
        report_on("20240315.csv", "time,lat,lon\n2024-03-15 08:00:00,39.9,116.4", &[]).unwrap().fixes(),
        "20240315:1"
    );
}

fn gpx<'a>(tracks: impl IntoIterator<Item = (&'a str, &'a [Row])>) -> String {
    let point = |row: &Row| format!(r#"<trkpt lat="{}" lon="{}"><time>{}</time></trkpt>"#, row.lat, row.lon, row.iso());
    let track =
        |(name, rows)| format!("<trk><name>{name}</name><trkseg>{}</trkseg></trk>", joined::<&Row>(rows, "\n", point));
    format!("<gpx>{}</gpx>", joined(tracks, "\n", track))
}

#[test]
fn named_tracks_are_taxis_unless_their_names_only_count_the_days() {
    let taxis = taxis();
    assert_is_the_fleet(report_on("a.gpx", gpx(taxis.iter().map(|(id, rows)| (id.as_str(), &rows[..]))), &[]));

    let taxis_of = |text| report_on("van.gpx", text, &[]).unwrap().fixes();
    let in_turn = |names: [&'static str; 2]| gpx(names.into_iter().zip(taxis["7"].chunks(30)));
    assert_eq!(taxis_of(in_turn(["A1", "B2"])), "A1:30 B2:19");
    assert_eq!(taxis_of(in_turn(["ACTIVE LOG 001", "ACTIVE LOG 002"])), "van:49");
    assert_eq!(taxis_of(in_turn(["A1", "A1"])), "van:49");
    assert_eq!(taxis_of(gpx([("Track 1", &taxis["7"][..]), ("Track 2", &taxis["12"][..])])), "Track 1:49 Track 2:49");
}
