//! `taxiflow report` reads files, applies the rules with no servers, and prints a row of CSV for each taxi or day.

use std::{
    collections::BTreeMap,
    io::{self, Write},
};

use anyhow::Context;
use taxiflow_place::{Area, Place};
use taxiflow_proto::{Totals, spreadsheet_text, time::LocalTime};
use taxiflow_service::{Settings, Shutdown, settings::Profile};

use crate::{
    args::ReportArgs,
    daily, progress,
    read::{self, Files, Order, SortedInput},
    sorted_rules::SortedRules,
    summary::{TaxiSummary, classic, clean},
};

const HEADER: [&str; 7] =
    ["taxi_id", "fixes", "accepted", "distance_km", "avg_speed_kmh", "speed_alerts", "geofence_alerts"];

/// What the report has a row for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rows {
    Taxis,
    TaxiDays,
    FleetDays,
}

/// Prints the rows on standard output, and notes on what was read on standard error.
pub fn report(args: &ReportArgs, mut settings: Settings) -> anyhow::Result<()> {
    args.apply(&mut settings);
    let kind = match (args.daily, args.fleet) {
        (false, _) => Rows::Taxis,
        (true, false) => Rows::TaxiDays,
        (true, true) => Rows::FleetDays,
    };
    write_report(&settings, kind, &mut io::stdout().lock(), &mut io::stderr())
}

/// Writes the report on `input.paths`. It is no error if the reader of `rows` stops early, as `head` does.
pub fn write_report(
    settings: &Settings,
    kind: Rows,
    rows: &mut dyn Write,
    notes: &mut dyn Write,
) -> anyhow::Result<()> {
    let order = Order::Taxi { streams: read::thread_count() };
    let mut files = Files::open(settings)?;
    let place = find_place(&files, settings);
    let settings = &place.map_or_else(|| settings.clone(), |place| settings.at_found_place(place));
    files.follow_place(settings);
    let mut input = files.read(order, &Shutdown::default())?;
    input.warnings.extend(place.map(place_note));
    let rules = settings.rules.rules();
    let segment_rules = (kind != Rows::Taxis).then(|| settings.segment_rules());
    let clean_rules = SortedRules::new(settings);
    let summarise = |stream| match settings.rules.profile {
        Profile::Classic => classic::summarise(stream, &rules, segment_rules.as_ref()),
        Profile::Clean => clean::summarise(stream, clean_rules.environment(), kind != Rows::Taxis),
    };

    let summarising = progress::spinner("Applying the rules");
    let streams = std::mem::take(&mut input.streams);
    let mut summaries = vec![TaxiSummary::default(); input.ids.len()];
    let mut totals = Totals::default();
    let mut set_aside = BTreeMap::new();
    for result in read::in_parallel(streams, summarise) {
        let stream = result.context("cannot read the temporary file back")?;
        for summary in stream.taxis {
            let taxi = summary.taxi;
            summaries[taxi] = summary;
        }
        totals = [totals, stream.totals].into_iter().sum();
        for (reason, count) in stream.set_aside {
            *set_aside.entry(reason).or_default() += count;
        }
    }

    drop(summarising);

    let taxis = input.taxis.iter().map(|&taxi| (&*input.ids[taxi], &summaries[taxi]));
    let time_zone = settings.timezone;
    let written = match kind {
        Rows::Taxis => {
            let taxi_rows = taxis.map(|(id, summary)| taxi_row(id, summary));
            write_rows(std::iter::once(HEADER.map(str::to_owned)).chain(taxi_rows), rows)
        }
        Rows::TaxiDays => {
            write_rows(daily::taxi_rows(taxis.map(|(id, summary)| (id, &summary.days[..])), time_zone), rows)
        }
        Rows::FleetDays => write_rows(daily::fleet_rows(taxis.flat_map(|(_, summary)| &summary.days), time_zone), rows),
    };
    // If standard error fails, there is nowhere left to report that.
    let _ = write_notes(&input, &summaries, &totals, &set_aside, settings, notes);
    match written {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        written => written.context("cannot write the report"),
    }
}

/// Returns where the fleet is, if the settings leave that to the fixes and the fleet is far from the default centre.
fn find_place(files: &Files, settings: &Settings) -> Option<Place> {
    if !settings.allows_place_from_data() {
        return None;
    }
    let area = Area::busiest(&files.place_samples(settings), settings.rules.rules().centre)?;
    (!area.is_at_centre()).then(|| settings.keeping_time_zone(area.place(None)))
}

fn place_note(place: Place) -> String {
    format!(
        "no centre is set, so the place comes from the first fixes: {place}; there is no geofence until you set \
         rules.centre_lat and rules.centre_lon ({})",
        place.as_variables()
    )
}

fn taxi_row(id: &str, summary: &TaxiSummary) -> [String; 7] {
    let TaxiSummary { counts, distance_km, avg_speed_kmh, .. } = summary;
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
    input: &SortedInput,
    summaries: &[TaxiSummary],
    totals: &Totals,
    set_aside: &BTreeMap<&str, u64>,
    settings: &Settings,
    out: &mut dyn Write,
) -> io::Result<()> {
    for warning in &input.warnings {
        writeln!(out, "note: {warning}")?;
    }
    let mut shared_ids = input.taxis.iter().filter(|&&taxi| summaries[taxi].has_shared_id);
    if let Some(&first) = shared_ids.next() {
        let others = match shared_ids.count() {
            0 => String::new(),
            count => format!(", and under {count} more"),
        };
        writeln!(out, "note: two devices seem to send under the id {:?}{others}", input.ids[first])?;
    }
    for layout in &input.layouts {
        writeln!(out, "columns: {layout}")?;
    }
    let time_zone = settings.timezone;
    let first = LocalTime::new(*input.times_ms.start(), time_zone);
    let last = LocalTime::new(*input.times_ms.end(), time_zone);
    writeln!(out, "times: {first} to {last} ({time_zone})")?;
    let Totals { invalid, duplicate, late, thinned, jump, accepted, .. } = totals;
    writeln!(
        out,
        "fixes: {} ({invalid} invalid, {duplicate} duplicate, {late} late, {thinned} thinned, {jump} jump, \
         {accepted} accepted)",
        input.fix_count
    )?;
    if !set_aside.is_empty() {
        let counts: Vec<_> = set_aside.iter().map(|(reason, count)| format!("{count} {reason}")).collect();
        writeln!(out, "jumps: {}", counts.join(", "))?;
    }
    let distance_km: f64 = input.taxis.iter().map(|taxi| summaries[*taxi].distance_km).sum();
    let Totals { ended_trips, speed_alerts, geofence_alerts, .. } = totals;
    writeln!(
        out,
        "taxis: {} ({ended_trips} trips ended, {distance_km:.3} km, {speed_alerts} speed alerts, \
         {geofence_alerts} geofence alerts)",
        input.taxis.len()
    )
}
