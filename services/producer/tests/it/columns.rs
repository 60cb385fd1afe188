//! Columns are recognised by their names and their values, in layouts like those of real exports.

use crate::{
    fleet::{Fix, Fleet, IN_SHANGHAI},
    support::*,
};

/// Headers and rows that give the right ids, times and positions, even far from the centre.
#[rustfmt::skip]
pub const LAYOUTS: &[(&str, &str)] = &[
    // The id.
    (",id,lat,lon,time", "<row>,<id>,<lat>,<lon>,<%F %T>"),
    ("id,agent_id,lat,lon,time", "<row>,<id>,<lat>,<lon>,<%F %T>"),
    ("ID,Name,Latitude,Longitude,Timestamp", "r<row>x,<id>,<lat>,<lon>,<epoch>"),
    ("id,track_id,lat,lon,time", "<step>,<id>,<lat>,<lon>,<epoch>"),
    ("id,trip_id,name,lat,lon,time", "<id>,<id>-1,Line 5,<lat>,<lon>,<epoch>"),
    ("id,trip_id,lat,lon,time", "<row>,<id>,<lat>,<lon>,<epoch>"),
    ("id,kreis,xyz,lat,lon,time", "<row>,north,<id>,<lat>,<lon>,<epoch>"),
    ("vehicle_id,imei,lat,lon,time", ",<id>,<lat>,<lon>,<epoch>"),
    ("order,xyz,lat,lon,time", "<id>-<%M>,<id>,<lat>,<lon>,<epoch>"),
    // Platforms and loggers.
    ("Vehicle Name,Vehicle Serial Number,VIN,Date,Longitude,Latitude,Speed", "<id>,G9<id>,W0<id>,<0%FT%T.000Z>,<lon>,<lat>,30"),
    ("Vehicle,Time,Speed (mph),Latitude,Longitude,Location", "<id>,<%b %-d %Y %-I:%M:%S%p>,18,<lat>,<lon>,\"1 Road, Town\""),
    ("№;Unit;Time;Coordinates;Location;Speed", "<row>;<id>;<%d.%m.%Y %T>;<lat>, <lon>;Road;29 km/h"),
    ("server.timestamp,ident,position.latitude,position.longitude,timestamp", "<epoch:9>,<id>,<lat>,<lon>,<epoch>"),
    ("event-id,visible,timestamp,location-long,location-lat,tag-local-identifier,individual-local-identifier",
        "<row>,true,<0%F %T.000>,<lon>,<lat>,9<id>,<id>"),
    ("MMSI,BaseDateTime,LAT,LON,SOG,COG,Heading,VesselName", "<id>,<0%FT%T>,<lat>,<lon>,15.4,21,511,SHIP <id>"),
    ("# Timestamp,Type of mobile,MMSI,Latitude,Longitude,SOG", "<0%d/%m/%Y %T>,Class A,<id>,<lat>,<lon>,15.4"),
    ("RecordedAtTime,DirectionRef,OriginLat,OriginLong,VehicleRef,VehicleLocation.Latitude,VehicleLocation.Longitude,ExpectedArrivalTime",
        "<%F %T>,1,40.1234,-73.1234,<id>,<lat>,<lon>,<9%F %T>"),
    ("id,vehicle.trip.trip_id,vehicle.position.latitude,vehicle.position.longitude,header.timestamp,vehicle.timestamp,vehicle.vehicle.id",
        "<row>,t1,<lat>,<lon>,<epoch:20>,<epoch>,<id>"),
    ("id,deviceId,address,fixTime,latitude,longitude,motion", "<row>,<id>,1 Road, Town, CN,<%F %T>,<lat>,<lon>,"),
    ("id,deviceId,fixTime,address,latitude,longitude", "<row>,<id>,<%F %T>,Road,12,Town,<lat>,<lon>"),
    ("Car,UTC DATE,UTC TIME,LOCAL DATE,LOCAL TIME,LATITUDE,N/S,LONGITUDE,E/W",
        "<id>,<0%Y/%m/%d,%T>,<-9%Y/%m/%d,%T>,<lat:abs>,<lat:side>,<lon:abs>,<lon:side>"),
    ("id,deviceId,fixTime,address,latitude,longitude", "<row>,<id>,<%F %T>,, Town,<lat>,<lon>"),
    // Languages.
    ("Kennzeichen;Datum;Uhrzeit;Breitengrad;Längengrad", "<id>;<%d.%m.%y;%T>;<lat:comma>;<lon:comma>"),
    ("Immatriculation;Horodatage;Latitude;Longitude", "<id>;<%d/%m/%Y %T>;<lat:comma>;<lon:comma>"),
    ("Targa;Data e ora;Latitudine;Longitudine", "<id>;<%d mar %Y %T>;<lat>;<lon>"),
    ("id_do_veículo,data,hora,latitude,longitude", "<id>,<%d/%m/%Y,%T>,<lat>,<lon>"),
    ("Объект;Время;Широта;Долгота", "<id>;<%d.%m.%Y %T>;<lat>;<lon>"),
    // Times.
    ("id,Time (GMT-5),lat,lon", "<id>,<-5%F %T>,<lat>,<lon>"),
    ("id,Date (UTC+02:00),Time,lat,lon", "<id>,<2%F,%T>,<lat>,<lon>"),
    ("id,Time (Europe/Rome),lat,lon", "<id>,<1%F %T>,<lat>,<lon>"),
    ("id,Time (local),Time (UTC),lat,lon", "<id>,<3%F %T>,<0%F %T>,<lat>,<lon>"),
    ("id,date-time-utc,lat,lon", "<id>,<0%F %T>,<lat>,<lon>"),
    ("id,time,lat,lon", "<id>,<%d/%m/%y %I:%M:%S%.3f %p>,<lat>,<lon>"),
    ("id,time,lat,lon", "<id>,<%y%m%d%H%M%S>,<lat>,<lon>"),
    ("id,time,lat,lon", "<id>,<%a %b %d %T %Y>,<lat>,<lon>"),
    ("id,utc_date,utc_time,lat,lon", "<id>,<0%Y%m%d,%-H%M%S>,<lat>,<lon>"),
    ("id,timestamp,datetime,lat,lon", "<id>,<row>000,<%F %T>,<lat>,<lon>"),
    ("id,time,gps_utc,lat,lon", "<id>,<step>.5,<0%F %T>,<lat>,<lon>"),
    ("id,created_at,seen,lat,lon", "<id>,<9%F %T>,<%F %T>,<lat>,<lon>"),
    ("id,service_day,time,lat,lon", "<id>,<%F,%T>,<lat>,<lon>"),
    // Positions.
    ("id,time,lat,lon", "<id>,<epoch>,<lat:1e6>,<lon:1e6>"),
    ("id,time,lat,lon", "<id>,<epoch>,<lat:1e7>,<lon:1e7>"),
    ("id,time,latE7,lngE7", "<id>,<epoch>,<lat:1e7>,<lon:1e7>"),
    ("id,timestamp,position_lat,position_long", "<id>,<epoch>,<lat:11930464.711>,<lon:11930464.711>"),
    ("id,time,lat,ns,lon,ew", "<id>,<epoch>,<lat:ddmm>,<lat:side>,<lon:ddmm>,<lon:side>"),
    ("id,time,lat,lon", "<id>,<epoch>,<lat:ddmm><lat:side>,<lon:ddmm><lon:side>"),
    ("id,time,lat,lon", "<id>,<epoch>,<lat:dms><lat:side>,<lon:dms><lon:side>"),
    ("id,time,Position", "<id>,<epoch>,<lat:side> <lat:dm> <lon:side> <lon:dm>"),
    ("id,time,location", "<id>,<epoch>,\"(<lat>, <lon>)\""),
    ("id,time,coordinates", "<id>,<epoch>,\"[<lon>, <lat>]\""),
    ("id,time,x,y,geometry", "<id>,<epoch>,44<row>00.5,442<row>00.5,POINT (<lon> <lat>)"),
    ("id,time,cur_lng,cur_lat", "<id>,<epoch>,<lon>,<lat>"),
    // Only the values tell.
    ("wer,wann,a,b", "<id>,<%F %T>,<lat>,<lon>"),
    (",0,1,2,3", "<row>,<id>,<%F %T>,<lon>,<lat>"),
    ("Report,Position,,,\nk,p,q,r,w", "<noise/30>,<lat>,<lon>,<id>,<%F %T>"),
    ("", "<%F %T>,<id>,<lon>,<lat>,<noise/9>,<noise/20>"),
    ("", "<id>,<%F %T>,<lat>,<lon>"),
    ("", "<id>,<%F %T>,<lon:1e6>,<lat:1e6>"),
    ("", "<id>,<3%F %T>,<epoch>,<lon>,<lat>,"),
    ("", "<row> <id> <%F %T> <lat> <lon>"),
    ("", "<id>|0|<epoch:4>|<epoch>|<lon>|<lat>|30.0|8"),
    ("", "<id>,<lon:1e7>,<lat:1e7>,30,<%Y%m%d%H%M%S>,10,30,1,0"),
    ("", "<id>,<epoch>,A,<lat:ddmm>,<lat:side>,<lon:ddmm>,<lon:side>"),
];

#[test]
fn every_layout_gives_the_fleet_and_so_does_the_option_in_its_note() {
    let fleet = Fleet::at(40.7, -93.99);
    for (header, row) in LAYOUTS {
        fleet.assert_is_recognised_in(&fleet.written(header, row));
    }
}

#[test]
fn a_guess_has_a_note_and_a_name_has_none() {
    let fleet = Fleet::beijing();
    let notes = |header, row| fleet.assert_is_recognised_in(&fleet.written(header, row));
    let row = "<row>,<id>,<epoch>,<lat>,<lon>";
    assert_says(&notes("id,track_id,time,lat,lon", row), &["--columns id=track_id,time=time,lat=lat,lon=lon;"]);
    assert_says(&notes("", row), &["--columns id=2,time=3,lat=4,lon=5;"]);
    assert_says(&notes("id,time,lat,lon", "<id>,<epoch>,<lat:1e6>,<lon:1e6>"), &["degrees=e6;"]);
    assert!(!notes("id,bus_no,time,lat,lon", "<id>,7,<epoch>,<lat>,<lon>").contains("note:"));
}

#[test]
fn one_track_is_named_after_its_file() {
    let car = quick_drive();
    let layouts = [
        ("id,time,lat,lon", "<row>,<epoch>,<lat>,<lon>"),
        ("track_id,time,lat,lon", "0,<epoch>,<lat>,<lon>"),
        ("trip_id,name,provider,time,lat,lon", "<%M>,point <row>,gps,<epoch>,<lat>,<lon>"),
        ("name,track,time,lat,lon", "Road <%M>,2<%S>,<epoch>,<lat>,<lon>"),
        ("", "<lat>,<lon>,8,<%F %T>"),
    ];
    for (header, row) in layouts {
        assert_says(&car.assert_is_recognised_in(&car.written(header, row)), &["the file's name is the id"]);
    }
}

#[test]
fn the_tracks_in_a_file_for_each_taxi_stay_with_that_taxi() {
    let content = quick_drive().written("track_id,time,lat,lon", "<%M>,<epoch>,<lat>,<lon>");
    let input = folder(&[("A1.csv", &content), ("B2.csv", &content)]);
    assert_says(&report(input.path(), &[]).unwrap().csv, &["\nA1,12,12,", "\nB2,12,12,"]);
}

/// Returns one car whose twelve fixes lie in two minutes of the clock.
fn quick_drive() -> Fleet {
    let sooner = |(step, fix): (i64, Fix)| Fix { seconds: 1_710_489_600 + step * 10, ..fix };
    Fleet((0..).zip(Fleet::beijing().one_car().0).map(sooner).collect())
}

#[test]
fn the_taxis_of_a_snapshot_keep_their_ids() {
    let at_once = |(row, fix): (usize, Fix)| Fix { id: (row + 1).to_string(), seconds: 1_710_489_600, ..fix };
    let snapshot = Fleet(Fleet::beijing().0.into_iter().enumerate().map(at_once).collect());
    let content = snapshot.written("id,name,time,lat,lon", "<id>,Line 5,<epoch>,<lat>,<lon>");
    assert_says(&snapshot.assert_is_recognised_in(&content), &["nearly every taxi has only one fix"]);
}

#[test]
fn a_scale_is_told_by_the_tracks_where_two_are_possible() {
    let lagos = Fleet::at(6.5, 3.35);
    lagos.assert_is_recognised_in(&lagos.written("id,time,lat,lon", "<id>,<epoch>,<lat:1e7>,<lon:1e7>"));
}

#[test]
fn what_is_open_to_doubt_is_refused_with_options_that_work() {
    let rome = Fleet::at(41.88, 12.48);
    let cases = [
        ("wer,wann,a,b", "<id>,<epoch>,<lat>,<lon>", "--columns", "id=wer,time=wann,lat=a,lon=b"),
        ("id,one,two,lat,lon", "<id>,<3%F %T>,<%F %T>,<lat>,<lon>", "--columns", "time=two"),
        ("id,time,lat,lon", "<id>,<%y/%m/%d %T>,<lat>,<lon>", "--time-format", "%y/%m/%d %H:%M:%S"),
        ("id,date,time,lat,lon", "<id>,<%d%m%y,%H%M%S>,<lat>,<lon>", "--time-format", "%d%m%y %H%M%S"),
    ];
    for (header, row, option, value) in cases {
        let content = rome.written(header, row);
        assert_says(&report_on("fleet.csv", &content, &IN_SHANGHAI).unwrap_err(), &[option, value]);
        rome.assert_is_read_from(&content, &[option, value]);
    }
}

#[test]
fn numbers_that_are_no_degrees_are_not_read_as_degrees() {
    let fleet = Fleet::beijing();
    let error = |header, row| report_on("a.csv", fleet.written(header, row), &[]).unwrap_err();
    assert_says(&error("id,time,x,y", "<id>,<epoch>,44<step>0,442<step>00"), &["metres", "degrees="]);
    assert_says(&error("station,time,wet,warm", "<id>,<epoch>,<noise/3>,<noise/4>"), &["no usable row", "--columns"]);
    let trips = error("cab_type,pickup_at,a_lat,a_lon,b_lat,b_lon", "green,<epoch>,<lat>,<lon>,<lat>,<lon>");
    assert_says(&trips, &["several columns hold positions"]);
}

#[test]
fn decimal_commas_are_not_taken_for_the_commas_of_an_address() {
    let content = "id,time,lat,lon,address\n7,1710517800,39.9,116.4,A\n7,1710517810,39,9,116,4,A\n";
    assert_says(&report_on("a.csv", content, &[]).unwrap().notes, &["a.csv:3: 7 columns instead of 5"]);
}

#[test]
fn tables_beside_the_fixes_are_skipped() {
    let input = folder(&[
        ("fixes.csv", "id,time,lat,lon\n7,1710517800,39.9,116.4\n"),
        ("stops.txt", "stop_id,stop_name,stop_lat,stop_lon\n1,Gate,39.9123,116.4123\n"),
        ("tracks.csv", "id,id_android,speed,time,distance\n1,0,19.2105,0.138,2.652\n"),
        ("vehicles.csv", "id,name,location,created_at\n7,Van,Depot,2024-03-15 10:00:00\n"),
    ]);
    let report = report(input.path(), &[]).unwrap();
    assert_says(&report.notes, &["stops.txt", "tracks.csv", "vehicles.csv", "fixes: 1 ("]);
}

#[test]
fn a_named_time_that_cannot_be_read_is_not_replaced_by_an_unnamed_one() {
    let content = Fleet::beijing().written("id,time,seen,lat,lon", "<id>,day <%j %T>,<epoch:60>,<lat>,<lon>");
    assert_says(&report_on("a.csv", content, &[]).unwrap_err(), &["--time-format"]);
}

#[test]
fn a_position_in_the_layout_of_a_data_set_is_not_put_where_nobody_lives() {
    let new_york = Fleet::at(40.7, -73.99);
    new_york.assert_is_recognised_in(&new_york.written("", "<id>,<epoch>,<lat>,<lon>"));
    let rome = Fleet::at(41.88, 12.48);
    rome.assert_is_recognised_in(&rome.written("DriveNo;Timestamp;Position", "<id>;<epoch>;POINT(<lat> <lon>)"));
}
