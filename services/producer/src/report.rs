//! `taxiflow report`: the reader and the rules with no servers, and a row of CSV for each taxi.

use std::io::{self, Write};

use anyhow::Context;
use taxiflow_fleet::{Counts, Diary, DiaryRules, Entry, Mark, Rules, Trip};
use taxiflow_proto::{
    Day, Totals, spreadsheet_text,
    time::{LocalTime, now_ms},
};
use taxiflow_service::{Settings, Shutdown};

use crate::{
    ReportArgs, daily,
    read::{self, Files, Fleet, Lane, Order},
};

const HEADER: [&str; 7] =
    ["taxi_id", "fixes", "accepted", "distance_km", "avg_speed_kmh", "speed_alerts", "geofence_alerts"];

/// Fixes whose places are worked on together.
const BLOCK: usize = 256;

/// What the report has a row for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rows {
    Taxis,
    TaxiDays,
    FleetDays,
}

/// Prints the rows on standard output, and what was read on standard error.
pub fn report(args: &ReportArgs, mut settings: Settings) -> anyhow::Result<()> {
    args.apply(&mut settings);
    let kind = match (args.daily, args.fleet) {
        (false, _) => Rows::Taxis,
        (true, false) => Rows::TaxiDays,
        (true, true) => Rows::FleetDays,
    };
    write_report(&settings, kind, &mut io::stdout().lock(), &mut io::stderr())
}

/// The report on `input.paths`. A reader of `rows` may stop early, as `head` does.
pub fn write_report(
    settings: &Settings,
    kind: Rows,
    rows: &mut dyn Write,
    notes: &mut dyn Write,
) -> anyhow::Result<()> {
    let mut fleet = Files::open(settings)?.read(Order::Taxi { lanes: read::threads() }, &Shutdown::default())?;
    let (rules, diary_rules) = (settings.rules.rules(), (kind != Rows::Taxis).then(|| settings.diary_rules()));
    let (mut trips, mut totals) = (vec![Summary::default(); fleet.ids.len()], Totals::default());
    for lane in read::in_parallel(std::mem::take(&mut fleet.lanes), |lane| drive(lane, &rules, diary_rules.as_ref())) {
        let (finished, lane_totals) = lane.context("cannot read the temporary file back")?;
        finished.into_iter().for_each(|(taxi, trip)| trips[taxi] = trip);
        totals = [totals, lane_totals].into_iter().sum();
    }

    let taxis = fleet.taxis.iter().map(|&taxi| (&*fleet.ids[taxi], &trips[taxi]));
    let written = match kind {
        Rows::Taxis => write_rows(std::iter::once(HEADER.map(str::to_owned)).chain(taxis.map(taxi_row)), rows),
        Rows::TaxiDays => {
            write_rows(daily::taxi_rows(taxis.map(|(id, trip)| (id, &trip.days[..])), settings.timezone), rows)
        }
        Rows::FleetDays => {
            write_rows(daily::fleet_rows(taxis.flat_map(|(_, trip)| &trip.days), settings.timezone), rows)
        }
    };
    // There is nowhere to say that standard error has failed.
    let _ = write_notes(&fleet, &trips, &totals, settings, notes);
    match written {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        written => written.context("cannot write the report"),
    }
}

#[derive(Debug, Clone, Default)]
struct Summary {
    counts: Counts,
    distance_km: f64,
    avg_speed_kmh: f64,
    /// Only for a daily report.
    days: Vec<Day>,
}

/// Passes the lane's taxis through the rules, one after another.
fn drive(
    mut lane: Lane,
    rules: &Rules,
    diary_rules: Option<&DiaryRules>,
) -> io::Result<(Vec<(usize, Summary)>, Totals)> {
    let (mut finished, mut totals) = (Vec::new(), Totals::default());
    let (mut trip, now_ms) = (Trip::default(), now_ms());
    let (mut diary, mut days) = (Diary::default(), Vec::new());
    loop {
        let block: Vec<_> =
            std::iter::from_fn(|| lane.next(now_ms).transpose()).take(BLOCK).collect::<Result<_, _>>()?;
        if block.is_empty() {
            return Ok((finished, totals));
        }
        let (latitudes, longitudes): (Vec<_>, Vec<_>) =
            block.iter().map(|(_, fix)| (fix.latitude, fix.longitude)).unzip();
        for ((taxi, fix), spot) in block.iter().zip(rules.spots(&latitudes, &longitudes)) {
            let before = diary_rules.and_then(|_| Mark::of(&trip));
            let step = trip.step_at(rules, fix, &spot);
            if let Some(diary_rules) = diary_rules {
                diary.follow(diary_rules, before, &trip, &step, &mut |entry| {
                    if let Entry::Day(day) = entry {
                        days.push(day);
                    }
                });
            }
            *step.outcome.counter(&mut totals) += 1;
            if fix.end {
                let (counts, distance_km, avg_speed_kmh) = (trip.counts(), trip.distance_km(), trip.avg_speed_kmh());
                finished.push((*taxi, Summary { counts, distance_km, avg_speed_kmh, days: std::mem::take(&mut days) }));
                totals.ended_trips += u64::from(step.ended);
                totals.speed_alerts += u64::from(counts.speed_alerts);
                totals.geofence_alerts += u64::from(counts.geofence_alerts);
                trip = Trip::default();
            }
        }
    }
}

fn taxi_row((id, trip): (&str, &Summary)) -> [String; 7] {
    let Summary { counts, distance_km, avg_speed_kmh, .. } = trip;
    [
        spreadsheet_text(id).into_owned(),
        counts.fixes.to_string(),
        counts.accepted.to_string(),
        format!("{distance_km:.3}"),
        format!("{avg_speed_kmh:.2}"),
        counts.speed_alerts.to_string(),
        counts.geofence_alerts.to_string(),
    ]
}

fn write_rows(mut rows: impl Iterator<Item: IntoIterator<Item = String>>, out: &mut dyn Write) -> io::Result<()> {
    let as_io = |error: csv::Error| match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    };
    let mut csv = csv::Writer::from_writer(out);
    rows.try_for_each(|row| csv.write_record(row)).map_err(as_io)?;
    csv.flush()
}

fn write_notes(
    fleet: &Fleet,
    trips: &[Summary],
    totals: &Totals,
    settings: &Settings,
    out: &mut dyn Write,
) -> io::Result<()> {
    for warning in &fleet.warnings {
        writeln!(out, "note: {warning}")?;
    }
    for layout in &fleet.layouts {
        writeln!(out, "columns: {layout}")?;
    }
    let zone = settings.timezone;
    let (first, last) = (LocalTime::new(*fleet.times_ms.start(), zone), LocalTime::new(*fleet.times_ms.end(), zone));
    writeln!(out, "times: {first} to {last} ({zone})")?;
    let Totals { invalid, duplicate, late, thinned, jump, accepted, .. } = totals;
    writeln!(
        out,
        "fixes: {} ({invalid} invalid, {duplicate} duplicate, {late} late, {thinned} thinned, {jump} jump, \
         {accepted} accepted)",
        fleet.fixes
    )?;
    let distance_km: f64 = fleet.taxis.iter().map(|taxi| trips[*taxi].distance_km).sum();
    let Totals { ended_trips, speed_alerts, geofence_alerts, .. } = totals;
    writeln!(
        out,
        "taxis: {} ({ended_trips} trips ended, {distance_km:.3} km, {speed_alerts} speed alerts, \
         {geofence_alerts} geofence alerts)",
        fleet.taxis.len()
    )
}
