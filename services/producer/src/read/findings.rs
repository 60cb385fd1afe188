//! What the user should hear about the input, in a bounded number of lines.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::{Path, PathBuf},
};

use super::geography::Geography;

/// Bad rows beyond these are counted but not named.
const NAMED_BAD_ROWS: usize = 100;
const NAMED_FILES: usize = 5;
const SHOWN_TOPICS: usize = 50;

#[derive(Debug, Clone, Default)]
pub struct Findings {
    pub bad_rows: u64,
    named_bad_rows: BTreeSet<(PathBuf, u64, String)>,
    /// The files of each note, and of each layout.
    notes: BTreeMap<String, Files>,
    layouts: BTreeMap<String, Files>,
    /// Notes that the other files answer, if most fixes are near the centre.
    doubts: BTreeMap<String, Files>,
    pub geography: Geography,
}

#[derive(Debug, Clone, Default)]
struct Files {
    count: usize,
    first: BTreeSet<PathBuf>,
}

impl Files {
    fn add(&mut self, count: usize, paths: impl IntoIterator<Item = PathBuf>) {
        self.count += count;
        self.first.extend(paths);
        keep_first(&mut self.first, NAMED_FILES);
    }

    fn names(&self) -> String {
        let names: Vec<_> = self.first.iter().map(|path| shown(path)).collect();
        match self.count - self.first.len() {
            0 => names.join(", "),
            more => format!("{} and {more} more", names.join(", ")),
        }
    }
}

fn keep_first<T: Ord>(set: &mut BTreeSet<T>, count: usize) {
    while set.len() > count {
        set.pop_last();
    }
}

/// A file's name may hold anything, and must not steer the terminal.
pub fn shown(path: &Path) -> String {
    path.to_string_lossy().replace(char::is_control, "\u{fffd}")
}

impl Findings {
    pub fn note(&mut self, path: &Path, note: String) {
        self.notes.entry(note).or_default().add(1, [path.to_owned()]);
    }

    pub fn doubt_about_axes(&mut self, path: &Path, note: String) {
        self.doubts.entry(note).or_default().add(1, [path.to_owned()]);
    }

    pub fn layout(&mut self, path: &Path, description: String) {
        self.layouts.entry(description).or_default().add(1, [path.to_owned()]);
    }

    pub fn bad_row(&mut self, path: &Path, line: u64, why: &dyn Fn() -> String) {
        self.bad_rows += 1;
        if self.named_bad_rows.len() < NAMED_BAD_ROWS {
            self.named_bad_rows.insert((path.to_owned(), line, why()));
        }
    }

    pub fn merge(&mut self, other: Self) {
        self.bad_rows += other.bad_rows;
        self.named_bad_rows.extend(other.named_bad_rows);
        keep_first(&mut self.named_bad_rows, NAMED_BAD_ROWS);
        let ours = [&mut self.notes, &mut self.layouts, &mut self.doubts];
        for (ours, theirs) in ours.into_iter().zip([other.notes, other.layouts, other.doubts]) {
            for (topic, files) in theirs {
                ours.entry(topic).or_default().add(files.count, files.first);
            }
        }
        self.geography.merge(other.geography);
    }

    /// Skipped files, bad rows and assumptions, a line each.
    pub fn warnings(&self) -> Vec<String> {
        let doubts = self.doubts.iter().filter(|_| !self.geography.is_mostly_near_centre());
        let notes: Vec<_> = self.notes.iter().chain(doubts).collect();
        let mut lines = capped(notes.iter().map(|(note, files)| format!("{}: {note}", files.names())), "notes");
        lines.extend(self.named_bad_rows.iter().map(|(path, line, why)| format!("{}:{line}: {why}", shown(path))));
        match (self.bad_rows, self.bad_rows - self.named_bad_rows.len() as u64) {
            (0, _) => {}
            (1, _) => lines.push("skipped 1 bad row".into()),
            (all, 0) => lines.push(format!("skipped {all} bad rows")),
            (all, unnamed) => lines.push(format!("skipped {all} bad rows, {unnamed} of them not named above")),
        }
        lines
    }

    /// The columns that were recognised, a line for each layout.
    pub fn layouts(&self) -> Vec<String> {
        let lines = self.layouts.iter().map(|(layout, files)| match files.count {
            1 => format!("{layout} in {}", files.names()),
            count => format!("{layout} in {count} files"),
        });
        capped(lines, "layouts")
    }
}

fn capped(lines: impl ExactSizeIterator<Item = String>, what: &str) -> Vec<String> {
    let more = lines.len().saturating_sub(SHOWN_TOPICS);
    lines.take(SHOWN_TOPICS).chain((more > 0).then(|| format!("and {more} more {what}"))).collect()
}
