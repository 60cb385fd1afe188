//! Puts the decisions on time, position, id and readings together.

use std::cell::LazyCell;

use super::{
    data_set::DataSet,
    id_column,
    place::{self, Place},
    plan::{NO_ID_NOTE, Plan},
    position_columns::{self, Order, PositionColumns},
    speed_unit,
    table::{Choice, SampleFix, Table},
    time_cells::{self, ZoneColumn},
    time_columns::{self, TimeColumns},
};
use crate::read::{
    columns::{Columns, Role, label},
    notation::Notation,
    options::Options,
    program::Program,
    reading_columns::{ReadingColumns, ReadingSearch, SpeedEvidence},
    rows::{Alternatives, Axes, EarlyExit, Fields, Layout, Position},
    sample::Sample,
    source::Source,
    time::{self, HeaderZone},
    vocabulary,
};

#[derive(Clone, Copy)]
pub struct Judge<'a> {
    /// The name of the format, such as `JSON`.
    pub kind: &'a str,
    pub source: &'a Source,
    pub options: &'a Options,
}

/// What has been decided about a table.
#[derive(Clone, Copy)]
struct Verdict {
    id: Option<usize>,
    times: TimeColumns,
    place: Place,
    order: Order,
    is_guess: bool,
}

impl Verdict {
    fn fields(self) -> Fields<usize> {
        Fields { id: self.id, date: self.times.date, time: self.times.time, position: self.place.position() }
    }

    /// Returns the value of `--columns` that reads the table in the same way.
    fn option(self, header: &[String]) -> String {
        let no_id = if self.id.is_none() { "id=none," } else { "" };
        format!("{no_id}{}", self.describe(header))
    }

    fn describe(self, header: &[String]) -> String {
        match self.place {
            Place::Apart(columns) if columns.notation != Notation::DECIMAL => {
                format!("{},degrees={}", self.fields().describe(header), columns.notation.key)
            }
            _ => self.fields().describe(header),
        }
    }
}

impl Judge<'_> {
    /// Whether this header, together with `--columns`, names a time and a position.
    pub fn is_header(&self, sample: &Sample) -> bool {
        let Ok(fixed) = Columns::default().overridden(&self.options.columns, &sample.header) else { return false };
        let table = Table::new(sample, fixed, self.options);
        self.has_names_of_fixes(sample)
            && time_columns::is_named(&table)
            && !matches!(position_columns::by_name(&table), Ok(None))
    }

    /// Whether the header is meant for fixes, even if some of their columns are missing.
    pub fn has_names_of_fixes(&self, sample: &Sample) -> bool {
        let is_given = |name: &String| self.options.columns.names().any(|given| name.eq_ignore_ascii_case(given));
        // Numbers given with `--columns` fit any line, so only a name shows that this line is the header.
        let table = Table::new(sample, Columns::default(), self.options);
        let has_other_name = || {
            time_columns::is_named(&table)
                || [vocabulary::VEHICLE, vocabulary::PLAIN_ID].iter().any(|list| !table.named(list).is_empty())
                || [vocabulary::LATITUDE, vocabulary::LONGITUDE].iter().all(|list| !table.named(list).is_empty())
        };
        sample.header.iter().any(is_given) || (position_columns::is_partly_named(&table) && has_other_name())
    }

    /// Plans how to read a table. It is skipped if nothing shows that it holds fixes.
    pub fn table(&self, sample: &Sample) -> Result<Plan, EarlyExit> {
        self.table_with(sample, Columns::default())
    }

    /// Like [`Self::table`], but some columns are known.
    pub fn table_with(&self, sample: &Sample, known: Columns) -> Result<Plan, EarlyExit> {
        let fail = |why| if self.has_names_of_fixes(sample) { EarlyExit::Refuse(why) } else { EarlyExit::Skip(why) };
        let fixed = known.overridden(&self.options.columns, &sample.header).map_err(fail)?;
        if let Some(column) = fixed.all().find(|column| !sample.header.is_empty() && *column >= sample.width) {
            let why =
                format!("--columns names column {}, but there are only {}", column.saturating_add(1), sample.width);
            return Err(EarlyExit::Refuse(why));
        }
        let mut table = Table::new(sample, fixed, self.options);
        let position = position_columns::by_name(&table).map_err(fail)?;
        table.take(position.iter().flat_map(|columns| columns.position.columns()));
        let times = time_columns::find(&table);
        table.take(times.iter().flat_map(|times| times.value.date.into_iter().chain([times.value.time])));
        let position = position.map(Choice::named).map_or_else(|| position_columns::find(&table), Ok).map_err(fail)?;
        table.take(position.value.position.columns());
        // A table that has both a position and several times surely holds fixes.
        let times = times.map_err(|why| if why.starts_with("two ") { EarlyExit::Refuse(why) } else { fail(why) })?;

        let verdict = decide(&table, times, position).map_err(|exit| match exit {
            EarlyExit::Skip(why) => fail(why),
            other => other,
        })?;
        Ok(self.plan(&table, verdict))
    }

    /// Plans how to read a public data set. That needs no sample, which keeps thousands of small files quick to read.
    pub fn data_set(&self, data_set: DataSet) -> Result<Plan, EarlyExit> {
        let given = &self.options.columns;
        let columns = data_set.columns().overridden(given, &[]).and_then(|columns| columns.complete());
        let fields = columns.map_err(EarlyExit::Refuse)?;
        let search = ReadingSearch {
            sample: &Sample::default(),
            known: &data_set.readings(),
            options: self.options,
            speed_evidence: &|_| SpeedEvidence::TooLittle,
        };
        let readings = search.beside(fields);
        let mut layout = Layout {
            description: format!("{} ({}{})", data_set.name(), fields.describe(&[]), readings.describe(&[])),
            taxi: self.source.stem(),
            axes: self.axes(fields, if data_set == DataSet::TDrive { Order::Usual } else { Order::Named }, &[]),
            ..Layout::default()
        };
        if let (DataSet::Cabspotting, Some(cab)) = (data_set, layout.taxi.strip_prefix("new_")) {
            layout.taxi = cab.to_owned();
        }
        let mut plan = Plan::new(fields, readings, layout);
        if data_set.is_told_by_place() && given.is_empty() {
            plan.notes.push(guess_note(&fields.describe(&[])));
        }
        Ok(plan)
    }

    fn plan(&self, table: &Table<'_>, verdict: Verdict) -> Plan {
        let header = &table.sample.header;
        let fields = verdict.fields();
        let fixes = LazyCell::new(|| fixes(table, verdict.times, verdict.place));
        let speed_evidence = |column| speed_unit::evidence(table, &fixes, fields.id, column);
        let search =
            ReadingSearch { sample: table.sample, known: &[], options: self.options, speed_evidence: &speed_evidence };
        let readings = search.beside(fields);

        let program = Program::of(&table.names);
        let zone_of = |column: usize| HeaderZone::in_name(header.get(column)?);
        let is_known =
            program.is_some_and(Program::has_fixed_columns) || matches!(fields.position, Position::Polyline(_));
        let layout = Layout {
            description: format!("{} ({}{})", self.kind, verdict.describe(header), readings.describe(header)),
            taxi: self.source.stem(),
            utc: program.is_some_and(|program| program.is_in_utc(table.names.get(fields.time))),
            header_zone: zone_of(fields.time).or_else(|| zone_of(fields.date?)),
            axes: self.axes(fields, verdict.order, header),
            has_guarded_ids: program == Some(Program::TaxiflowRows),
            alternatives: (!is_known).then(|| Alternatives {
                keep: verdict.option(header),
                others: other_readings(table, fields, &readings),
            }),
        };
        let mut plan = Plan::new(fields, readings, layout);
        plan.time_cells = time_cells::of(table, fields.date, fields.time);
        if plan.layout.header_zone.is_none() && !plan.layout.utc {
            match time_cells::zone_column(table, fields.date, fields.time) {
                Some(ZoneColumn::Applies(cells)) => plan.time_cells = Some(cells),
                Some(ZoneColumn::Note(note)) => plan.notes.push(note),
                None => {}
            }
        }
        if let Place::Apart(columns) = verdict.place {
            plan.converted = Some(columns).filter(|columns| !columns.is_plain());
        }
        if verdict.is_guess {
            plan.notes.push(guess_note(&verdict.option(header)));
        }
        if fields.id.is_none() && !self.options.columns.has_no_id {
            plan.notes.push(NO_ID_NOTE.into());
        }
        plan
    }

    fn axes(&self, fields: Fields<usize>, order: Order, header: &[String]) -> Axes {
        match order {
            _ if self.options.columns.has_position() => Axes::Certain,
            Order::Defined => Axes::Certain,
            Order::Named => Axes::Named(fields.axis_options(header)),
            Order::Usual | Order::Unknown => Axes::Assumed(fields.axis_options(header)),
        }
    }
}

fn guess_note(option: &str) -> String {
    format!("judged by its values, and read as --columns {option}; give other --columns if that is wrong")
}

/// Decides what the position's numbers mean and which column is the id, since each is judged by the tracks it gives.
fn decide(
    table: &Table<'_>,
    times: Choice<TimeColumns>,
    position: Choice<PositionColumns>,
) -> Result<Verdict, EarlyExit> {
    let PositionColumns { order, is_unnamed, .. } = position.value;
    let places = place::readings_of(table, position.value).map_err(EarlyExit::Skip)?;
    let leading_columns = if is_unnamed { position.value.position.columns()[0] } else { 0 };
    let mut first_verdict = None;
    for &place in &places.value {
        let evident =
            matches!(order, Order::Usual | Order::Unknown).then(|| place::in_evident_order(table, place)).flatten();
        let is_swapped = evident.is_some_and(|evident| evident.position() != place.position());
        let place = evident.unwrap_or(place);
        let fixes = LazyCell::new(|| fixes(table, times.value, place));
        let id = id_column::find(table, &fixes, leading_columns).map_err(EarlyExit::Skip)?;
        let verdict = Verdict {
            id: id.value,
            times: times.value,
            place,
            order: if evident.is_some() { Order::Named } else { order },
            is_guess: times.is_guess || position.is_guess || places.is_guess || id.is_guess || is_swapped,
        };
        if !is_unnamed && places.value.len() == 1 {
            return Ok(verdict);
        }
        // A scale that is too small makes every step a jump, and so do numbers that are no coordinates.
        let tracks = id_column::tracks(table, &fixes, id.value);
        if tracks.is_plausible() || place.is_near_centre(table) || (!is_unnamed && tracks.steps() == 0) {
            return if verdict.order == Order::Unknown { Err(unknown_order(table, verdict)) } else { Ok(verdict) };
        }
        first_verdict.get_or_insert(verdict);
    }
    let option = first_verdict.map(|verdict| verdict.option(&table.sample.header)).unwrap_or_default();
    Err(EarlyExit::Skip(format!(
        "its values form no tracks; if it holds fixes, name their columns, as in --columns {option}"
    )))
}

fn unknown_order(table: &Table<'_>, verdict: Verdict) -> EarlyExit {
    let swapped = Verdict { place: verdict.place.swapped(), ..verdict };
    let [kept, swapped] = [verdict, swapped].map(|verdict| verdict.option(&table.sample.header));
    EarlyExit::Refuse(format!(
        "nothing shows which column is the latitude; give --columns {kept} or --columns {swapped}"
    ))
}

fn fixes(table: &Table<'_>, times: TimeColumns, place: Place) -> Vec<SampleFix> {
    let time_of_day = |row| {
        let text = [b"2000-01-01 ", table.sample.cell(row, times.time)].concat();
        time::parse_roughly(&text).map(time::Timestamp::rough_ms)
    };
    let times = times.times(table, 0..table.sample.rows()).into_iter().enumerate();
    let fix = |(row, time_ms): (usize, Result<i64, _>)| {
        Some(SampleFix { row, time_ms: time_ms.or_else(|_| time_of_day(row)).ok()?, position: place.read(table, row)? })
    };
    times.filter_map(fix).collect()
}

/// Returns the values of `--columns` that the last check tries if the result is odd.
fn other_readings(table: &Table<'_>, fields: Fields<usize>, readings: &ReadingColumns) -> Vec<String> {
    let mut options = Vec::new();
    if fields.id.is_some() && table.fixed.get(Role::Id).is_none() {
        options.push("id=none".to_owned());
    }
    let unknown: Vec<_> = table.unknown().collect();
    for column in table.free().filter(|column| Some(*column) != fields.id && !readings.has(*column)) {
        let Some(cell) = table.sample.values(column).next() else { continue };
        let label = label(column, &table.sample.header);
        if time::looks_like_time(cell) {
            options.push(format!("time={label}"));
        }
        if unknown.contains(&column) && id_column::may_be_id(cell) {
            options.push(format!("id={label}"));
        }
    }
    options
}
