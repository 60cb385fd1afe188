//! Gathers each placemark of a KML file, with its tracks or its timed point.

use crate::read::{
    formats::{
        tracks,
        xml::{self, Handler, Tag},
    },
    lines::Lines,
    names,
    rows::EarlyExit,
};

/// A track lists all its times before its positions, so a placemark is held in memory as a whole.
const MAX_PLACEMARK_BYTES: usize = 64 << 20;
const MAX_DATA_FIELDS: usize = 1000;
/// What a list takes in memory even if it is empty.
const LIST_BYTES: usize = size_of::<Track>();

/// Texts that are kept in one string.
#[derive(Default)]
pub struct Texts(String);

impl Texts {
    fn push(&mut self, text: &str) {
        self.0.extend(text.chars().map(|letter| if letter == '\n' { ' ' } else { letter }));
        self.0.push('\n');
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        self.0.split_terminator('\n')
    }
}

#[derive(Default)]
pub struct Track {
    pub line: u64,
    pub times: Texts,
    pub positions: Texts,
    /// The named lists that have a value for each point.
    pub data: Vec<(String, Texts)>,
}

#[derive(Default)]
pub struct Placemark {
    pub line: u64,
    pub name: String,
    /// The innermost folder whose name may be a vehicle's, or else the innermost folder.
    pub folder: String,
    /// Whether it lies in a folder `Waypoints` or `Routes`, which GPS programs write beside the recorded points.
    pub is_waypoint: bool,
    pub time: String,
    pub point: Option<String>,
    pub data: Vec<(String, String)>,
    pub tracks: Vec<Track>,
    bytes: usize,
}

/// Returns the longitude and the latitude of `116.38,39.9,0` or `116.38 39.9 0`.
pub fn coordinates(text: &str) -> [&str; 2] {
    let has_decimal_commas = !text.contains('.') && text.split_whitespace().all(|part| !part.ends_with(','));
    let splits_at_commas = !(has_decimal_commas && text.contains(' '));
    let is_separator = |letter: char| letter.is_whitespace() || (letter == ',' && splits_at_commas);
    let mut numbers = text.split(is_separator).filter(|number| !number.is_empty());
    [(); 2].map(|()| numbers.next().unwrap_or_default())
}

pub fn read(lines: Lines<'_>, each: impl FnMut(&Placemark) -> Result<(), EarlyExit>) -> Result<(), EarlyExit> {
    let mut reader = Reader { each, folders: Vec::new(), placemark: None, data_name: String::new() };
    xml::walk(lines, MAX_PLACEMARK_BYTES, &mut reader)
}

struct Reader<F> {
    each: F,
    /// The names of the open folders and documents.
    folders: Vec<String>,
    placemark: Option<Placemark>,
    data_name: String,
}

impl<F: FnMut(&Placemark) -> Result<(), EarlyExit>> Handler for Reader<F> {
    fn start(&mut self, path: &[String], tag: &Tag<'_>) -> Result<(), EarlyExit> {
        match (path.last().map_or("", String::as_str), &mut self.placemark) {
            ("folder" | "document", _) => self.folders.push(String::new()),
            ("placemark", _) => {
                // The outermost name is the file's own.
                let inner = self.folders.iter().skip(1).rev();
                let folder = inner.clone().find(|name| !names::is_anonymous(name)).or(inner.clone().next());
                let folder = folder.cloned().unwrap_or_default();
                let is_waypoint = self.folders.iter().any(|name| matches!(name.as_str(), "Waypoints" | "Routes"));
                self.placemark = Some(Placemark { line: tag.line, folder, is_waypoint, ..Placemark::default() });
            }
            ("track", Some(placemark)) => {
                placemark.bytes += LIST_BYTES;
                placemark.tracks.push(Track { line: tag.line, ..Track::default() });
            }
            ("simplearraydata", Some(placemark)) => {
                let name = tag.attribute("name");
                placemark.bytes += LIST_BYTES + name.len();
                placemark
                    .tracks
                    .last_mut()
                    .into_iter()
                    .for_each(|track| track.data.push((name.clone(), Texts::default())));
            }
            ("data" | "simpledata", _) => self.data_name = tracks::shortened(&tag.attribute("name")).to_owned(),
            _ => {}
        }
        Ok(())
    }

    fn end(&mut self, path: &[String], text: &str) -> Result<(), EarlyExit> {
        let mut names = path.iter().rev().map(String::as_str);
        let [name, parent] = [(); 2].map(|()| names.next().unwrap_or_default());
        match (parent, name) {
            (_, "folder" | "document") => drop(self.folders.pop()),
            ("folder" | "document", "name") => {
                self.folders.last_mut().into_iter().for_each(|folder| tracks::shortened(text).clone_into(folder));
            }
            (_, "placemark") => return self.placemark.take().map_or(Ok(()), |placemark| (self.each)(&placemark)),
            _ => {}
        }
        let Some(placemark) = &mut self.placemark else { return Ok(()) };
        let is_own_time = names.next() == Some("placemark");
        match (parent, name, placemark.tracks.last_mut()) {
            ("placemark", "name", _) => tracks::shortened(text).clone_into(&mut placemark.name),
            ("timestamp", "when", _) | ("timespan", "begin", _) if is_own_time => text.clone_into(&mut placemark.time),
            ("point", "coordinates", _) => placemark.point = Some(text.to_owned()),
            ("track", "when", Some(track)) => track.times.push(text),
            ("track", "coord", Some(track)) => track.positions.push(text),
            ("simplearraydata", "value", Some(track)) => {
                track.data.last_mut().into_iter().for_each(|(_, values)| values.push(text));
            }
            ("data", "value", _) | (_, "simpledata", _) if placemark.data.len() < MAX_DATA_FIELDS => {
                placemark.data.push((self.data_name.clone(), text.to_owned()));
            }
            (_, "track" | "simplearraydata", _) => {}
            _ => return Ok(()),
        }
        placemark.bytes += text.len() + 1;
        if placemark.bytes > MAX_PLACEMARK_BYTES {
            let line = placemark.line;
            return Err(EarlyExit::Refuse(format!("the placemark on line {line} is larger than the limit of 64 MiB")));
        }
        Ok(())
    }
}
