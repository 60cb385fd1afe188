//! The quirks of real exports, each with a made-up fleet.

use encoding_rs::{EUC_KR, SHIFT_JIS, WINDOWS_1250, WINDOWS_1251};

use crate::{
    fleet::{Fix, Fleet, IN_SHANGHAI},
    support::*,
};

#[test]
fn an_address_may_have_commas_beside_another_column_of_text() {
    let fleet = Fleet::beijing();
    let header = "id,attributes,deviceId,fixTime,latitude,longitude,address,accuracy,network";
    let content = fleet.written(header, "<row>,{},<id>,<%F %T>,<lat>,<lon>,5 Long Road, Old Town, CN,7,");
    assert!(!fleet.assert_is_recognised_in(&content).contains("cannot be read"));
}

#[test]
fn cells_may_be_padded_or_guarded() {
    let fleet = Fleet::beijing();
    for (header, row) in [
        ("Unit No,  Rec Date,  Rec Time,  Latitude,  Longitude", "<id>,  <%F>,  <%T>,  <lat>,  <lon>"),
        ("vehicle;time;lat;lon", r#"="<id>";<%F %T>;<lat>;<lon>"#),
        ("vehicle,time,lat,lon,voice", "<id>\0\0\0\0,<%F %T>,<lat>,<lon>,\0\0\0\0\0\0"),
    ] {
        fleet.assert_is_recognised_in(&fleet.written(header, row));
    }
}

#[test]
fn a_time_may_be_spread_over_columns_or_written_in_a_local_way() {
    let fleet = Fleet::beijing();
    for (header, row) in [
        ("year,month,day,hour,minute,second", "<%Y,%-m,%-d,%-H,%-M,%-S>"),
        ("year,month,day,time", "<%y,%m,%d,%T>"),
        ("local_time,utc_offset", "<-3%F %T>,-03:00"),
        ("gps_dt,year,month,day,hour,minute", "<%F %T,%Y,%m,%d,%H,%M>"),
        ("Time CET", "<1%F %T>"),
        ("Zulu time", "<0%F %T>"),
        ("timestamp,utc_time", "<-4%F %T>,<0%F %T>"),
        ("Data,Ora", "<%d/%m/%Y,%H.%M.%S>"),
        ("date,heure", "<%d/%m/%Y,%Hh%Mm%Ss>"),
        ("Zeit", "Fr. <%d.%m.%Y %T> Uhr"),
        ("Aika", "<%d.%m.%Y> klo <%H.%M.%S>"),
        ("time", "<%F %T>:000"),
    ] {
        let content = fleet.written(&format!("vehicle,{header},lat,lon"), &format!("<id>,{row},<lat>,<lon>"));
        fleet.assert_is_recognised_in(&content);
    }
}

#[test]
fn seconds_count_from_the_midnight_of_the_service_day() {
    /// 2024-03-14 00:00:00 in Shanghai, so that the count goes beyond a day.
    const MIDNIGHT: i64 = 1_710_345_600;
    let fleet = Fleet::beijing();
    let row = format!("<id>,14MAR2024:00:00:00,<epoch:-{MIDNIGHT}>,<lat>,<lon>");
    fleet.assert_is_recognised_in(&fleet.written("VEHICLE_ID,OPD_DATE,ACT_TIME,LAT,LON", &row));
}

#[test]
fn a_column_of_time_zones_gets_a_note_if_the_times_may_be_in_utc() {
    let fleet = Fleet::beijing();
    let notes = |zone| {
        let content = fleet.written("vehicle,time,timezone,lat,lon", &format!("<id>,<%F %T>,{zone},<lat>,<lon>"));
        fleet.assert_is_recognised_in(&content)
    };
    assert_says(&notes("Europe/Rome"), &["\"Europe/Rome\", which was not applied", "--timezone"]);
    assert!(!notes("Asia/Shanghai").contains("not applied"));
}

#[test]
fn labels_and_hemispheres_give_the_order_within_a_cell() {
    let fleet = Fleet::at(-23.5, -46.6);
    for cell in ["<lon:abs>W <lat:abs>S", "Lat: <lat>, Lon: <lon>", r#""{""lng"": <lon>, ""lat"": <lat>}""#] {
        fleet.assert_is_recognised_in(&fleet.written("vehicle;time;position", &format!("<id>;<epoch>;{cell}")));
    }
}

#[test]
fn minutes_and_seconds_may_have_columns_of_their_own() {
    let fleet = Fleet::at(51.4, -0.3);
    let content = fleet
        .written("vehicle,time,lat_deg,lat_min,lat_sec,lon_deg,lon_min,lon_sec", "<id>,<epoch>,<lat:dms>,-<lon:dms>");
    fleet.assert_is_recognised_in(&content.replace(['°', '\''], ",").replace('"', ""));
}

#[test]
fn the_header_shows_the_encoding_and_the_latitude() {
    for (encoding, header, id) in [
        (WINDOWS_1251, "Автомобиль;Время;Долгота;Широта", "Ж"),
        (WINDOWS_1250, "Pojazd;Czas;Długość geograficzna;Szerokość geograficzna", "Ł"),
        (WINDOWS_1250, "Vozidlo;Čas;Zeměpisná délka;Zeměpisná šířka", "Ř"),
        (SHIFT_JIS, "車両ID;日時;経度;緯度", "品川"),
        (EUC_KR, "차량번호;일시;경도;위도", "서울"),
    ] {
        let content = Fleet::at(52.2, 21.0).written(header, &format!("{id}<id>;<epoch>;<lon>;<lat>"));
        let report = report_on("fleet.csv", encoding.encode(&content).0, &[]).unwrap();
        assert_eq!(report.fixes(), format!("{id}A1:12 {id}B2:12"));
        assert_says(&report.notes, &[encoding.name()]);
    }
}

#[test]
fn a_title_above_each_block_of_rows_gives_the_id() {
    let fleet = Fleet::beijing();
    let block = |title: &str, id: &str| {
        let own: Vec<Fix> = fleet.0.iter().filter(|fix| fix.id == id).cloned().collect();
        Fleet(own).written(&format!("{title}{id}\nTime,Lat,Lon"), "<%F %T>,<lat>,<lon>")
    };
    for title in ["Vehicle:,", "Kennzeichen: "] {
        fleet.assert_is_recognised_in(&(block(title, "A1") + &block(title, "B2")));
    }
    let alone = report_on("van.csv", block("Device: ", "A1"), &IN_SHANGHAI).unwrap();
    assert_eq!(alone.fixes(), "van:12");
}

#[test]
fn messages_give_the_position_of_the_device() {
    let fleet = Fleet::beijing();
    let point = r#"{"type":"MultiPoint","coordinates":[[<lon>,<lat>]]}"#;
    let antenna = r#"{"time":"<0%FT%TZ>","location":{"latitude":10.1,"longitude":10.2}}"#;
    let uplink = format!(r#"{{"decoded_payload":{{"latitude":<lat>,"longitude":<lon>}},"rx_metadata":[{antenna}]}}"#);
    for row in [
        &format!(r#"{{"device_id":"<id>","received_at":"<0%FT%TZ>","uplink_message":{uplink}}}"#),
        r#"{"topic":"gps","payload":"{\"id\":\"<id>\",\"lat\":<lat>,\"lon\":<lon>,\"ts\":<epoch>}"}"#,
        &format!(r#"{{"type":"Feature","properties":{{"taxi":"<id>","time":<epoch>}},"geometry":{point}}}"#),
    ] {
        fleet.assert_is_recognised_in(&fleet.written("", row));
    }
}

#[test]
fn a_key_may_be_the_time_of_its_fix() {
    let car = Fleet::beijing().one_car();
    let members = car.written("", r#""<epoch>":{"lat":<lat>,"lng":<lon>},"#);
    car.assert_is_recognised_in(&format!("{{{}}}", members.trim_end_matches([',', '\n'])));
}

#[test]
fn the_lines_of_a_geometry_collection_are_one_track() {
    let car = Fleet::beijing().one_car();
    let list = |fixes: &[Fix], row| Fleet(fixes.to_vec()).written("", row).trim().replace('\n', ",");
    let line = |fixes| format!(r#"{{"type":"LineString","coordinates":[{}]}}"#, list(fixes, "[<lon>,<lat>]"));
    let (first, second) = car.0.split_at(5);
    let geometry = format!(r#"{{"type":"GeometryCollection","geometries":[{},{}]}}"#, line(first), line(second));
    let times = format!("[[{}],[{}]]", list(first, "<epoch>"), list(second, "<epoch>"));
    car.assert_is_recognised_in(&format!(
        r#"{{"type":"Feature","properties":{{"coordTimes":{times}}},"geometry":{geometry}}}"#
    ));
}

#[test]
fn a_title_may_name_the_time_zone() {
    let fleet = Fleet::beijing();
    for title in ["Time zone: UTC+01:00", "Timezone:,Europe/Rome,,"] {
        let content = fleet.written(&format!("{title}\nvehicle,time,lat,lon"), "<id>,<1%F %T>,<lat>,<lon>");
        fleet.assert_is_recognised_in(&content);
    }
}

#[test]
fn the_header_may_tell_the_hemisphere() {
    let fleet = Fleet::at(-34.6, -58.4);
    for (header, row) in [
        ("Latitude (S),Longitude (°W)", "<lat:abs>,<lon:abs>"),
        ("Latitud,N/S,Longitud,E/O", "<lat:abs>,S,<lon:abs>,O"),
    ] {
        fleet
            .assert_is_recognised_in(&fleet.written(&format!("vehicle,time,{header}"), &format!("<id>,<epoch>,{row}")));
    }
}

#[test]
fn an_id_in_merged_cells_holds_for_the_rows_below() {
    let fleet = Fleet::beijing();
    let mut rows = fleet.0.clone();
    rows.sort_by_key(|fix| fix.id.clone());
    let full = Fleet(rows.clone()).written("vehicle,time,lat,lon", "<id>,<epoch>,<lat>,<lon>");
    rows.iter_mut().enumerate().filter(|(index, _)| index % 12 != 0).for_each(|(_, fix)| fix.id.clear());
    fleet.assert_is_recognised_in(&Fleet(rows).written("vehicle,time,lat,lon", "<id>,<epoch>,<lat>,<lon>"));

    let with_a_gap = report_on("fleet.csv", full.replacen("B2", "", 1), &[]).unwrap();
    assert_eq!(with_a_gap.fixes(), "A1:12 B2:11");
}
