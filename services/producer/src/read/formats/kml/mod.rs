//! Reads KML. The fixes are the points of its tracks, or in a file without tracks, the placemarks that have a time.
//!
//! A first pass finds what names the vehicles: a field of the extended data, the placemarks, or their folders.

mod placemarks;

use self::placemarks::{Placemark, Track, coordinates};
use super::{
    keys::{KeyKind, Keys},
    records::Records,
    tracks::{self, LabelledPoints, NAMED_TRACKS_NOTE, Span, TRACK_COLUMN, Tracks},
};
use crate::{
    coordinates::Coordinates,
    read::{
        lines::Lines,
        options::Options,
        rows::{EarlyExit, RowSink},
        source::Source,
        text,
    },
};

/// Where a placemark's id comes from, if its extended data has none.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Owner {
    File,
    Placemark,
    Folder,
}

pub fn read(lines: Lines<'_>, source: &Source, options: &Options, rows: &mut dyn RowSink) -> Result<(), EarlyExit> {
    let mut survey = Survey::default();
    let mut keys = Keys::new(options);
    placemarks::read(lines, |placemark| {
        survey.add(placemark, &mut keys);
        Ok(())
    })?;
    let has_tracks = !survey.by_name.is_empty();
    let owner = survey.owner(source);
    let takes_waypoints = survey.point_folders.is_empty();
    if owner == Owner::Folder {
        rows.note("it has several folders, so each is a taxi with the folder's name as its id".into());
    } else if owner == Owner::Placemark && has_tracks && !survey.by_name.name_the_file(source) {
        rows.note(NAMED_TRACKS_NOTE.into());
    }

    let mut reader =
        Reader { records: Records::new("KML", source, options, rows), keys, source, options, owner, number: 0 };
    let mut left_out = 0;
    let mut read_placemark = |placemark: &Placemark| {
        let takes_point = !has_tracks && (takes_waypoints || !placemark.is_waypoint);
        reader.number += 1;
        match &placemark.point {
            _ if !placemark.tracks.is_empty() => {
                placemark.tracks.iter().try_for_each(|track| reader.track(placemark, track))
            }
            Some(point) if takes_point && time_of(placemark, &mut reader.keys).is_some() => {
                reader.point(placemark, point)
            }
            _ => {
                left_out += 1;
                Ok(())
            }
        }
    };
    text::read_again(source, options, |lines| placemarks::read(lines, &mut read_placemark))?;

    if left_out == reader.number {
        return Err(EarlyExit::Skip("KML with neither tracks nor points that have a time".into()));
    }
    let what = if has_tracks { "placemarks beside the tracks" } else { "placemarks that are not recorded points" };
    reader.records.sink().leave_out(what, left_out);
    reader.records.finish()
}

fn time_of<'a>(placemark: &'a Placemark, keys: &mut Keys<'_>) -> Option<&'a str> {
    let mut in_data =
        || placemark.data.iter().find(|(name, _)| matches!(keys.kind(name), KeyKind::Time | KeyKind::Date));
    Some(&placemark.time)
        .filter(|time| !time.is_empty())
        .or_else(|| in_data().map(|(_, time)| time))
        .map(String::as_str)
}

#[derive(Default)]
struct Survey {
    placemarks: u64,
    by_name: Tracks,
    by_folder: Tracks,
    point_names: LabelledPoints,
    point_folders: Tracks,
    /// The folder of the last points, and their times.
    current_folder: Option<(String, Span)>,
}

impl Survey {
    fn add(&mut self, placemark: &Placemark, keys: &mut Keys<'_>) {
        self.placemarks += 1;
        if placemark.tracks.iter().any(|track| track.times.iter().next().is_some()) {
            let mut span = Span::EMPTY;
            placemark.tracks.iter().flat_map(|track| track.times.iter()).for_each(|time| span.add(time));
            self.by_name.add(&tracks::name_or_number(&placemark.name, self.placemarks), span);
            self.by_folder.add(&placemark.folder, span);
        } else if let Some((point, time)) =
            placemark.point.as_ref().filter(|_| !placemark.is_waypoint).zip(time_of(placemark, keys))
        {
            if let [Ok(longitude), Ok(latitude)] = coordinates(point).map(str::parse) {
                self.point_names.add(&placemark.name, Coordinates { latitude, longitude });
            }
            if self.current_folder.as_ref().is_some_and(|(name, _)| *name != placemark.folder) {
                self.end_folder();
            }
            self.current_folder.get_or_insert_with(|| (placemark.folder.clone(), Span::EMPTY)).1.add(time);
        }
    }

    fn end_folder(&mut self) {
        if let Some((name, span)) = self.current_folder.take() {
            self.point_folders.add(&name, span);
        }
    }

    fn owner(&mut self, source: &Source) -> Owner {
        self.end_folder();
        let (by_folder, by_name) = match self.by_name.is_empty() {
            true => (self.point_folders.are_vehicles(source), self.point_names.are_vehicles()),
            false => (
                self.by_folder.are_vehicles(source),
                self.by_name.are_vehicles(source) || self.by_name.name_the_file(source),
            ),
        };
        // A folder whose tracks or points belong to several vehicles is a group of them.
        let folders_are_groups = self.by_folder.overlap_within_a_name() || self.point_names.untangle();
        match (by_folder, by_name) {
            (true, false) => Owner::Folder,
            (true, true) if !folders_are_groups => Owner::Folder,
            (_, true) => Owner::Placemark,
            (false, false) => Owner::File,
        }
    }
}

struct Reader<'a> {
    records: Records<'a>,
    keys: Keys<'a>,
    source: &'a Source,
    options: &'a Options,
    owner: Owner,
    /// The number of the current placemark.
    number: u64,
}

impl Reader<'_> {
    /// Returns the names and cells that all fixes of a placemark share. The extended data of a track may be totals.
    fn shared_cells(&mut self, placemark: &Placemark, is_track: bool) -> (Vec<String>, Vec<String>) {
        let is_given = |name: &str| self.options.columns.names().any(|given| given.eq_ignore_ascii_case(name));
        let mut cells = Vec::new();
        let mut has_id = false;
        for (name, cell) in &placemark.data {
            let kind = self.keys.kind(name);
            has_id |= kind == KeyKind::Id && !name.eq_ignore_ascii_case("id");
            let is_wanted = match kind {
                KeyKind::Id => self.owner == Owner::File || !name.eq_ignore_ascii_case("id") || is_given(name),
                KeyKind::Coordinate | KeyKind::Position => false,
                KeyKind::Time | KeyKind::Date => !is_track && placemark.time.is_empty(),
                KeyKind::Other => !is_track,
            };
            cells.extend(is_wanted.then(|| (name.clone(), cell.clone())));
        }
        for (name, cell) in [("name", &placemark.name), ("folder", &placemark.folder)] {
            cells.extend(is_given(name).then(|| (name.to_owned(), cell.clone())));
        }
        let id = match self.owner {
            Owner::File => None,
            Owner::Placemark if is_track => Some(tracks::name_or_number(&placemark.name, self.number)),
            Owner::Placemark => Some(placemark.name.clone()),
            Owner::Folder if placemark.folder.is_empty() => Some(self.source.stem()),
            Owner::Folder => Some(placemark.folder.clone()),
        };
        let id = id.filter(|_| !has_id).map(|id| tracks::id_of(&id, self.source));
        cells.extend(id.map(|id| (TRACK_COLUMN.to_owned(), id)));
        cells.into_iter().unzip()
    }

    fn point(&mut self, placemark: &Placemark, point: &str) -> Result<(), EarlyExit> {
        let (mut names, mut cells) = self.shared_cells(placemark, false);
        if !placemark.time.is_empty() {
            names.push("time".into());
            cells.push(placemark.time.clone());
        }
        names.extend(["longitude", "latitude"].map(str::to_owned));
        cells.extend(coordinates(point).map(str::to_owned));
        self.records.header(&names);
        self.records.row(placemark.line, &cells)
    }

    fn track(&mut self, placemark: &Placemark, track: &Track) -> Result<(), EarlyExit> {
        let times = track.times.iter().count();
        let positions = track.positions.iter().count();
        if times != positions {
            let why = format!("the track has {positions} positions, but {times} times");
            (0..times.max(positions)).for_each(|_| self.records.sink().bad_row(track.line, &|| why.clone()));
            return Ok(());
        }
        let (mut names, shared) = self.shared_cells(placemark, true);
        names.extend(["time", "longitude", "latitude"].map(str::to_owned));
        let mut lists = Vec::new();
        for (name, values) in &track.data {
            if self.keys.kind(name) == KeyKind::Other && values.iter().count() == times {
                names.push(name.clone());
                lists.push(values.iter());
            }
        }
        self.records.header(&names);
        for (time, position) in track.times.iter().zip(track.positions.iter()) {
            let own = [time].into_iter().chain(coordinates(position));
            let readings = lists.iter_mut().map(|values| values.next().unwrap_or_default());
            let cells: Vec<_> = shared.iter().map(String::as_str).chain(own).chain(readings).collect();
            self.records.row(track.line, &cells)?;
        }
        Ok(())
    }
}
