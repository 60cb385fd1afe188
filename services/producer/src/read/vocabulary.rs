//! The names that headers give to columns, in the form that `column_names::normalise` gives.
//!
//! The names of a list are separated by spaces, and an earlier name wins over a later name.

/// These are the vehicle's id, whatever their values are.
pub const VEHICLE: &str = "taxiid vehicleid deviceid cabid carid taxi vehicle cab taxino vehiclenum vehicleno \
    vehiclenumber carno vehid busid truckid unitid trackerid assetid plate plateno platenumber licenseplate \
    licenceplate medallion imei uniqueid device devicename driverid userid 车辆编号 车辆id 出租车id 出租车编号 车牌号 \
    车牌号码 车牌 车号 车辆 车辆标识 设备id 设备编号 设备号 终端号";

/// These are the vehicle's id in some files, and the row's number in others.
pub const PLAIN_ID: &str = "id 编号";

/// These are the vehicle's id, unless a [`PLAIN_ID`] is.
pub const OTHER_VEHICLE: &str = "individuallocalidentifier taglocalidentifier mmsi vehiclename vin vid ident driveno agentid \
    animalid personid icao24 callsign registration regno numberplate fleetnumber fleetno kennzeichen kfzkennzeichen \
    fahrzeug vehicule immatriculation vehiculo matricula placa patente veicolo targa veiculo viatura voertuig kenteken \
    pojazd rejestracja nrrejestracyjny fordon vozidlo spz ajoneuvo koretoj kjoretoy rendszam \
    jarmu όχημα plaka госномер автомобиль 차량번호 車両id 車両番号";

/// One of these, with one of [`ID_WORDS`] before or after it, is like an [`OTHER_VEHICLE`]. An example is `bus_no`.
pub const VEHICLE_NOUNS: &str = "vehicle veh taxi cab car bus truck van tram train bike scooter ship vessel device dev \
    tracker terminal unit asset fahrzeug wagen gerat vehicule vehiculo unidad dispositivo veicolo mezzo veiculo onibus \
    voertuig pojazdu";
pub const ID_WORDS: &str = "id no nr num number numero nummer code cod codigo name nome nombre key ref label serial \
    serialnumber sn imei plate uid uuid identifier";

/// These name a vehicle or a track if their values form tracks.
pub const TRACK: &str = "tid trackid trajectoryid trajid traceid objectid entityid uid tagid trackname \
    trajectory unit object objekt объект asset tracker car bus truck wagen auto coche voiture mezzo unidad ordem agent \
    individual driver drivername fahrer conducteur conductor autista motorista kierowca user username name nom nombre \
    nome naam nazwa имя название label serialnumber serial topic";

/// These name one of the trips of a vehicle. They serve as the id only if the rows are not one track.
pub const TRIP: &str = "tripid trip journeyid rideid orderid sessionid runid 订单id";

/// A column with one of these words in its name is never taken for an id or a coordinate because of its values.
pub const MEASUREMENT_WORDS: &str = "speed heading course bearing angle accuracy altitude alt elevation ele height \
    satellites sats hdop vdop pdop odometer mileage distance battery fuel temperature status state type mode valid \
    ignition hired occupied year month day hour minute second address street price fare provider activity \
    quality event signal network fix";

/// The time of the fix, with or without its date.
pub const TIME: &str = "timestampms fixtime gpstime timestamp datetime timestamputc datetimeutc timeutc \
    utctime time ts epoch epochms timems unixtime unixtimestamp recordedat devicetime localtime stime 定位时间 gps时间 \
    时间 时间戳 日期时间 采集时间 记录时间 gpstimestamp gpsdatetime positiontime positiontimestamp locationtime locationtimestamp \
    vehicletimestamp recordedattime basedatetime dateandtime utcdatetime localdatetime timestamplocal isotime tst \
    msgtime messagetime eventtime reporttime recordtime logtime trackertime dttracker tmstmp capturedat measuredat \
    observedat locatedat happenedattime trackedat lcltime utc zeitstempel zeitpunkt datumzeit datumuhrzeit \
    datumundzeit uhrzeit zeit horodatage dateheure dateetheure heure fechahora fechayhora marcadetiempo datahora \
    dataehora hora dataora dataeora orario ora datumtijd tijdstip tijd dataiczas dataczas czas godzina tidpunkt \
    cas aika zaman saat tidspunkt datumacas idopont ido ώρα час датаивремя датавремя время 日時 時刻 時間 시간 일시 dt t";

/// The time at which a server got the fix, which serves if there is no other.
pub const RECEIPT_TIME: &str = "createdat created creationtime createtime receivedat received timereceived \
    receivetime servertime servertimestamp dtserver insertedat updatedat lastupdate lastupdated updatetime 接收时间";

pub const DATE: &str =
    "date gpsdate 日期 utcdate dateutc localdate lcldate datum fecha data dato tarih дата 日付 날짜 day";

/// The parts of a time, if each has a column.
pub const YEAR: &str = "year yr yyyy jahr annee ano anno";
pub const MONTH: &str = "month mon monat mois mes mese";
pub const DAY: &str = "day dd tag jour dia giorno";
pub const HOUR: &str = "hour hours hr hh stunde heure hora ora";
pub const MINUTE: &str = "minute minutes min minuto";
pub const SECOND: &str = "second seconds sec ss sekunde seconde segundo secondo";

/// The time zone or the offset from UTC. It applies to a time that has one of [`LOCAL_WORDS`] in its name.
pub const TIME_ZONE: &str = "utcoffset utcofst gmtoffset tzoffset timezoneoffset timeoffset timezone tz zeitzone";
pub const LOCAL_WORDS: &str = "local localtime lcl";

pub const LATITUDE: &str = "latitude lat gpslatitude gpslat latdeg 纬度 gps纬度 latitudee7 late7 latitudee6 late6 \
    locationlat locationlatitude positionlat positionlatitude latitudens latitud latitudine lattitude breitengrad breite \
    geobreite geografischebreite geographischebreite breedtegraad szerokosc szerokoscgeograficzna breddgrad enlem \
    breddegrad leveysaste zemepisnasirka szelesseg γεωγραφικόπλάτος широта 緯度 위도 y";

pub const LONGITUDE: &str = "longitude lon lng long gpslongitude gpslon gpslng londeg 经度 gps经度 longitudee7 lone7 \
    lnge7 longitudee6 lone6 lnge6 locationlong locationlongitude positionlong positionlongitude longitudeew longitud \
    longitudine longtitude logitude langengrad laengengrad lange laenge geolange geografischelange geographischelange \
    lengtegraad dlugosc dlugoscgeograficzna langdgrad boylam laengdegrad længdegrad lengdegrad pituusaste \
    zemepisnadelka hosszusag γεωγραφικόμήκος довгота долгота 経度 經度 경도 x";

/// A longer name with one of these words may be the latitude, as `current_lat` is.
pub const LATITUDE_WORDS: &str = "lat latitude latitud latitudine latitudee7 y";
pub const LONGITUDE_WORDS: &str = "lon lng long longitude longitud longitudine longitudee7 x";
/// Among several such names, one with one of these words is the vehicle's position.
pub const POSITION_WORDS: &str = "position pos location gps coords coordinates vehicle current";

/// The columns that hold `N` or `S`, and `E` or `W`.
pub const NORTH_OR_SOUTH: &str = "ns northsouth latdir latdirection lathem lathemisphere latitudehemisphere latref \
    latituderef gpslatituderef latns";
pub const EAST_OR_WEST: &str = "ew we eastwest londir londirection lonhem lonhemisphere longitudehemisphere lonref \
    longituderef gpslongituderef lonew longdir lngdir";
/// In such a column, `O` is the west.
pub const EAST_OR_OUEST: &str = "eo estouest esteoeste estovest";

/// Both coordinates in one cell, in the order that the name gives.
pub const LAT_LON: &str = "latlon latlng latlong latitudelongitude";
pub const LON_LAT: &str = "lonlat lnglat longlat longitudelatitude geometrycoordinates";
/// Both coordinates in one cell, usually with the longitude first.
pub const GEOMETRY: &str = "wkt geometry geom thegeom 经纬度";
/// Both coordinates in one cell, in any order.
pub const POSITION: &str = "point position coordinates coordinate coords coord location loc pos gps gpsposition \
    gpscoordinates geolocation geopoint koordinaten standort coordonnees coordenadas ubicacion posicion posizione \
    localizacao coordinaten wspolrzedne координаты 坐标 位置";
pub const POLYLINE: &str = "polyline";

/// Some programs write these without quotes, even if they hold the delimiter.
pub const FREE_TEXT: &str = "address adresse anschrift direccion indirizzo endereco adres адрес 地址 location place \
    description comment comments remark remarks note notes annotation attributes params parameters";

/// The names in files of pick-ups, which win over the usual names. The id there is a rider's, and never a taxi's.
pub const RIDER: &str = "riderid rider passengerid customerid userid";
pub const PICK_UP_TIME: &str = "requestdatetime requesttime pickupdatetime tpeppickupdatetime lpeppickupdatetime \
    trippickupdatetime pickuptime tripstarttimestamp starttime";
pub const PICK_UP_LATITUDE: &str = "pickuplatitude pickuplat pickupcentroidlatitude startlatitude startlat";
pub const PICK_UP_LONGITUDE: &str =
    "pickuplongitude pickuplon pickuplng pickupcentroidlongitude startlongitude startlon startlng";
