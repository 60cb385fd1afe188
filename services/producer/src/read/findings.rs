//! Collects notes on the input for the user, in a bounded number of lines.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::{Path, PathBuf},
};

use taxiflow_proto::Reading;

use super::{
    position_stats::PositionStats,
    rows::{Alternatives, quoted},
};

/// Bad rows beyond this number are counted but not named.
const NAMED_BAD_ROWS: usize = 100;
/// A note names at most this many of its files.
const NAMED_FILES: usize = 5;
/// At most this many different notes are shown, and as many layouts.
const SHOWN_MESSAGES: usize = 50;

#[derive(Debug, Clone, Default)]
pub struct Findings {
    pub bad_rows: u64,
    named_bad_rows: BTreeSet<BadRow>,
    unreadable: BTreeMap<Reading, Unreadable>,
    /// The files that each note applies to.
    notes: BTreeMap<String, FileList>,
    /// How many things of each kind were left out because they are no fixes, and in which files.
    left_out: BTreeMap<&'static str, (u64, FileList)>,
    /// The files that have each layout.
    layouts: BTreeMap<String, FileList>,
    /// Notes that coordinates could be swapped. They are left out if most fixes of all files are near the centre.
    doubts: BTreeMap<String, FileList>,
    pub positions: PositionStats,
    /// The first file whose columns could be read in other ways, and those ways.
    pub alternatives: Option<(PathBuf, Alternatives)>,
    /// What the last check found odd about the result.
    pub oddity: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
struct BadRow {
    path: PathBuf,
    line: u64,
    why: String,
}

/// How often a reading could not be read, and the first such row.
#[derive(Debug, Clone)]
struct Unreadable {
    count: u64,
    first: BadRow,
}

/// A number of files, and the names of the first few.
#[derive(Debug, Clone, Default)]
struct FileList {
    count: usize,
    first: BTreeSet<PathBuf>,
}

impl FileList {
    fn add(&mut self, count: usize, paths: impl IntoIterator<Item = PathBuf>) {
        self.count += count;
        self.first.extend(paths);
        keep_first(&mut self.first, NAMED_FILES);
    }

    fn names(&self) -> String {
        let names: Vec<_> = self.first.iter().map(|path| printable(path)).collect();
        match self.count - self.first.len() {
            0 => names.join(", "),
            more => format!("{} and {more} more", names.join(", ")),
        }
    }
}

fn merge_messages(messages: &mut BTreeMap<String, FileList>, others: BTreeMap<String, FileList>) {
    for (message, files) in others {
        messages.entry(message).or_default().add(files.count, files.first);
    }
}

fn keep_first<T: Ord>(set: &mut BTreeSet<T>, count: usize) {
    while set.len() > count {
        set.pop_last();
    }
}

/// Returns the path without control characters, with which a file's name could control the terminal.
pub fn printable(path: &Path) -> String {
    path.to_string_lossy().replace(char::is_control, "\u{fffd}")
}

impl Findings {
    pub fn note(&mut self, path: &Path, note: String) {
        self.notes.entry(note).or_default().add(1, [path.to_owned()]);
    }

    pub fn leave_out(&mut self, path: &Path, what: &'static str, count: u64) {
        if count > 0 {
            let (total, files) = self.left_out.entry(what).or_default();
            *total += count;
            files.add(1, [path.to_owned()]);
        }
    }

    pub fn doubt_about_axes(&mut self, path: &Path, note: String) {
        self.doubts.entry(note).or_default().add(1, [path.to_owned()]);
    }

    pub fn layout(&mut self, path: &Path, description: String) {
        self.layouts.entry(description).or_default().add(1, [path.to_owned()]);
    }

    pub fn add_alternatives(&mut self, other: Option<(PathBuf, Alternatives)>) {
        self.alternatives = self.alternatives.take().into_iter().chain(other).min_by(|a, b| a.0.cmp(&b.0));
    }

    pub fn bad_row(&mut self, path: &Path, line: u64, why: &dyn Fn() -> String) {
        self.bad_rows += 1;
        if self.named_bad_rows.len() < NAMED_BAD_ROWS {
            self.named_bad_rows.insert(BadRow { path: path.to_owned(), line, why: why() });
        }
    }

    pub fn unreadable_reading(&mut self, path: &Path, line: u64, reading: Reading, cell: &[u8]) {
        let first = || BadRow { path: path.to_owned(), line, why: quoted(cell) };
        self.unreadable.entry(reading).or_insert_with(|| Unreadable { count: 0, first: first() }).count += 1;
    }

    pub fn unreadable_readings(&self) -> impl Iterator<Item = (Reading, u64)> {
        self.unreadable.iter().map(|(reading, unreadable)| (*reading, unreadable.count))
    }

    pub fn merge(&mut self, other: Self) {
        for (reading, Unreadable { count, first }) in other.unreadable {
            let ours = self.unreadable.entry(reading).or_insert_with(|| Unreadable { count: 0, first: first.clone() });
            ours.count += count;
            ours.first = first.min(ours.first.clone());
        }
        for (what, (count, other_files)) in other.left_out {
            let (total, files) = self.left_out.entry(what).or_default();
            *total += count;
            files.add(other_files.count, other_files.first);
        }
        self.bad_rows += other.bad_rows;
        self.named_bad_rows.extend(other.named_bad_rows);
        keep_first(&mut self.named_bad_rows, NAMED_BAD_ROWS);
        merge_messages(&mut self.notes, other.notes);
        merge_messages(&mut self.layouts, other.layouts);
        merge_messages(&mut self.doubts, other.doubts);
        self.positions.merge(other.positions);
        self.add_alternatives(other.alternatives);
    }

    /// Returns a line for each kind of skipped file, each assumption and each named bad row.
    pub fn warnings(&self) -> Vec<String> {
        let doubts = self.doubts.iter().filter(|_| !self.positions.is_mostly_near_centre());
        let notes: Vec<_> = self.notes.iter().chain(doubts).collect();
        let mut lines = capped(notes.iter().map(|(note, files)| format!("{}: {note}", files.names())), "notes");
        let left_out = self.left_out.iter();
        lines.extend(left_out.map(|(what, (count, files))| format!("{}: left out {what}: {count}", files.names())));
        lines.extend(self.unreadable.iter().map(|(reading, Unreadable { count, first })| {
            let fixes = if *count == 1 { "fix" } else { "fixes" };
            let example = format!("{} at {}:{}", first.why, printable(&first.path), first.line);
            format!(
                "kept {count} {fixes} without the reading {:?}, which cannot be read, such as {example}",
                reading.name()
            )
        }));
        lines.extend(
            self.named_bad_rows.iter().map(|BadRow { path, line, why }| format!("{}:{line}: {why}", printable(path))),
        );
        match (self.bad_rows, self.bad_rows - self.named_bad_rows.len() as u64) {
            (0, _) => {}
            (1, _) => lines.push("skipped 1 bad row".into()),
            (all, 0) => lines.push(format!("skipped {all} bad rows")),
            (all, unnamed) => lines.push(format!("skipped {all} bad rows, {unnamed} of them not named above")),
        }
        lines.extend(self.oddity.clone());
        lines
    }

    /// Returns the columns that were recognised, with a line for each layout.
    pub fn layouts(&self) -> Vec<String> {
        let lines = self.layouts.iter().map(|(layout, files)| match files.count {
            1 => format!("{layout} in {}", files.names()),
            count => format!("{layout} in {count} files"),
        });
        capped(lines, "layouts")
    }
}

fn capped(lines: impl ExactSizeIterator<Item = String>, what: &str) -> Vec<String> {
    let more = lines.len().saturating_sub(SHOWN_MESSAGES);
    lines.take(SHOWN_MESSAGES).chain((more > 0).then(|| format!("and {more} more {what}"))).collect()
}
