//! Finds the taxi of a file from its folder, where the file's own name is only a date or a common word.
//!
//! The id matters only for files whose rows have none. Folders above the one that the given paths share never count.

use std::path::{Path, PathBuf};

use foldhash::{HashMap, HashSet};

use super::{
    columns::{ColumnOverrides, Columns, Role},
    names::{self, NameKind},
    source::{FolderId, Source},
};

/// The names of the folders and archives above a file that may each name a vehicle, from the outermost inwards.
type Owners = Vec<String>;

struct File {
    stem: String,
    kind: NameKind,
    owners: Owners,
    /// The value of a partition folder such as `taxi_id=7`.
    partition_id: Option<String>,
}

/// Sets the [`Source::folder_id`] of each source that needs one. `given` has the paths that the user gave.
pub fn name_by_folder(sources: &mut [Source], given: &[PathBuf]) {
    let absolute = |path: &Path| std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let here = absolute(Path::new("."));
    let mut base = given.first().map(|path| absolute(path)).unwrap_or_default();
    for path in given.iter().map(|path| absolute(path)) {
        while !path.starts_with(&base) && base.pop() {}
    }
    base.pop();
    let describe = |source: &Source| {
        let path = here.join(&source.path);
        File::new(path.strip_prefix(&base).unwrap_or(&source.path))
    };
    let files: Vec<_> = sources.iter().map(describe).collect();

    let needy = files_that_need_a_folder(&files);
    let ids = ids_of(needy.iter().map(|index| &files[*index].owners[..]).collect());
    let is_one_of_several = ids.len() > 1;
    for index in needy {
        let id = ids.get(&files[index].owners[..]).cloned();
        sources[index].folder_id = id.map(|id| FolderId { id, is_one_of_several });
    }
    for (source, file) in sources.iter_mut().zip(&files) {
        if let Some(id) = file.partition_id.clone() {
            source.folder_id = Some(FolderId { id, is_one_of_several: true });
        }
    }
}

impl File {
    fn new(path: &Path) -> Self {
        let stem = names::file_stem(path);
        let mut folders: Vec<_> = path.parent().into_iter().flat_map(Path::iter).filter_map(folder_name).collect();
        let partition_id =
            folders.iter().rev().filter_map(|folder| names::partition(folder)).find_map(|(key, value)| {
                Columns::named(&[key], &ColumnOverrides::default()).get(Role::Id).map(|_| value)
            });
        folders.retain(|folder| names::partition(folder).is_none());

        let mut kind = names::kind(&stem);
        if let Some(year) = year_folder(&folders, &stem) {
            let below_year = folders.split_off(year + 1);
            folders.pop();
            folders.extend(below_year.into_iter().filter(|folder| !names::is_small_number(folder, 31)));
            if names::is_small_number(&stem, 31) && path.parent().is_some_and(is_month_of_a_year) {
                kind = NameKind::Date;
            }
        }
        folders.retain(|folder| !names::is_anonymous(folder));
        Self { stem, kind, owners: folders, partition_id }
    }

    /// Returns what the name has besides a date, if the same in several folders shows that it names no vehicle. A
    /// number does not show that, because the taxi `7` may well have a file in each folder.
    fn shared_name(&self) -> Option<&str> {
        match &self.kind {
            NameKind::Common => Some(""),
            NameKind::Dated(words) if !words.contains(|letter: char| letter.is_ascii_digit()) => Some(words),
            NameKind::Own if names::may_be_date(&self.stem) => Some(&self.stem),
            _ => None,
        }
    }
}

/// Returns a folder's name, or an archive's name without its extensions. A KMZ stands for its one file, and has none.
fn folder_name(name: &std::ffi::OsStr) -> Option<String> {
    let path = Path::new(name);
    if names::has_extension(path, &["zip", "tar", "tgz", "tbz", "tbz2", "txz", "gz", "bz2", "xz", "zst"]) {
        return Some(names::file_stem(path));
    }
    (!names::has_extension(path, &["kmz"])).then(|| name.to_string_lossy().into_owned())
}

/// Returns the index of a folder such as `2024`, if the name below it shows that it is a year and not a taxi's number.
fn year_folder(folders: &[String], stem: &str) -> Option<usize> {
    (0..folders.len()).rev().find(|index| {
        let year = &folders[*index];
        let month = folders.get(index + 1);
        let is_month = month.is_some_and(|month| names::is_small_number(month, 12) || names::is_month(month));
        names::is_year(year) && (is_month || month.map_or(stem, String::as_str).contains(year.as_str()))
    })
}

fn is_month_of_a_year(folder: &Path) -> bool {
    let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let month = name(folder);
    (names::is_small_number(&month, 12) || names::is_month(&month))
        && folder.parent().is_some_and(|year| names::is_year(&name(year)))
}

fn files_that_need_a_folder(files: &[File]) -> Vec<usize> {
    let mut owners_of_name: HashMap<&str, HashSet<&[String]>> = HashMap::default();
    for file in files.iter().filter(|file| !file.owners.is_empty()) {
        if let Some(name) = file.shared_name() {
            owners_of_name.entry(name).or_default().insert(&file.owners);
        }
    }
    let needs_folder = |file: &File| {
        let Some(folder) = file.owners.last() else { return false };
        let repeats_folder = matches!(&file.kind, NameKind::Dated(words) if *words == names::tokens(folder).concat());
        let is_shared = file.shared_name().and_then(|name| owners_of_name.get(name)).is_some_and(|all| all.len() > 1);
        file.kind == NameKind::Date || repeats_folder || is_shared
    };
    (0..files.len()).filter(|index| needs_folder(&files[*index])).collect()
}

/// Gives each list of owners an id. It is the innermost name that tells the lists apart, and has the name above it too
/// if that is needed, as in `jane/phone` beside `john/phone` and `john/car`.
fn ids_of(lists: HashSet<&[String]>) -> HashMap<&[String], String> {
    let innermost =
        |skipped: usize| -> HashSet<_> { lists.iter().map(|list| list.iter().rev().nth(skipped)).collect() };
    let has_more = |skipped: usize| lists.iter().all(|list| list.len() > skipped + 1);
    let mut skipped = 0;
    while lists.len() > 1 && innermost(skipped).len() == 1 && has_more(skipped) {
        skipped += 1;
    }
    let length = if innermost(skipped).len() == lists.len() { 1 } else { 2 };
    let id = |list: &[String]| {
        let end = list.len() - skipped;
        list[end.saturating_sub(length)..end].join("/")
    };
    lists.iter().map(|list| (*list, id(list))).collect()
}
