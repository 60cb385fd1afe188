//! Moves a day's positions from its packs into a new version of its Parquet file.

use std::{fs::File, path::Path};

use rusqlite::Connection;

use crate::history::folder::{
    day_positions::DayPositions,
    failure::{InFile, Result},
    files::{
        PositionWriter,
        catalogue::{self, ListedFile, TaxiRows},
        directory,
    },
    packs::{self, Kind, PackRef},
    storage::Storage,
    utc_day::UtcDay,
    view::View,
};

/// A day whose new file is in place, but is not listed yet.
pub(super) struct ArchivedDay {
    day: UtcDay,
    packs: Vec<PackRef>,
    /// A day has no file if all its taxis were erased.
    file: Option<ListedFile>,
    taxis: Vec<(String, TaxiRows)>,
}

impl ArchivedDay {
    /// Writes the day's file, with this number in its name.
    pub(super) fn write(storage: &Storage, reader: &Connection, day: UtcDay, number: i64) -> Result<Self> {
        let packs = packs::of_day(reader, Kind::Positions, day)?;
        let positions = DayPositions::open(View { database: reader, directory: storage.directory() }, day, &packs)?;
        if positions.is_empty() {
            return Ok(Self { day, packs, file: None, taxis: Vec::new() });
        }
        let name = directory::name(day, number);
        let draft = storage.folder().temporary_path().join(&name);
        let placed = write_draft(positions, &draft)
            .and_then(|taxis| Ok((directory::place(&draft, storage.directory(), name)?, taxis)));
        let (file, taxis) = placed.inspect_err(|_| directory::delete(&draft))?;
        Ok(Self { day, packs, file: Some(file), taxis })
    }

    pub(super) fn bytes(&self) -> i64 {
        self.file.as_ref().map_or(0, |file| file.bytes)
    }
}

fn write_draft(positions: DayPositions<'_>, draft: &Path) -> Result<Vec<(String, TaxiRows)>> {
    let mut writer = PositionWriter::new(File::create(draft).in_file(draft)?, draft)?;
    let taxis = positions.write(&mut writer)?;
    writer.finish()?;
    Ok(taxis)
}

/// Replaces the days' packs and old files with the new files, in one transaction.
pub(super) fn commit(storage: &Storage, days: &[ArchivedDay]) -> Result<()> {
    let committed = directory::sync(storage.directory()).and_then(|()| {
        storage.write(|database| {
            let mut old_files = Vec::new();
            for ArchivedDay { day, packs, file, taxis } in days {
                packs::delete(database, packs)?;
                old_files.extend(catalogue::unlist(database, [*day, *day])?);
                file.iter().try_for_each(|file| catalogue::list(database, *day, file, taxis))?;
            }
            Ok(old_files)
        })
    });
    match &committed {
        Ok(old_files) => storage.delete_files(old_files),
        // The next start finds out whether the new files are listed.
        Err(failure) if failure.may_have_committed() => {}
        // The new files may be what has filled the disk.
        Err(_) => {
            let new_files: Vec<_> = days.iter().flat_map(|day| &day.file).map(|file| file.name.clone()).collect();
            storage.delete_files(&new_files);
        }
    }
    committed.map(drop)
}
