//! Writes a CSV file for each topic of results, and posts the clusters to the challenge's server.
//!
//! Each tile gets one row in each file, though a restored shard may repeat its reports.

use std::{
    collections::{HashMap, VecDeque},
    fs::{self, File},
    os::unix::fs::FileExt,
    path::Path,
    time::Duration,
};

use anyhow::{Context as _, Result};
use taxiflow_stream::{
    Record, Topic,
    sink::{Sink, Store, Stretch},
};

use crate::{
    challenge::{Answer, Session},
    messages::{self, Finding, Report},
    tally::Tally,
};

/// Each file's name and last columns, in the order of [`Finding::index`].
const FILES: [(&str, &str); 4] = [
    ("saturation.csv", "saturated"),
    ("outliers.csv", "outliers,first"),
    ("clusters.csv", "saturated,centroids"),
    ("rejected.csv", "reason"),
];
const MAX_GATHERED: usize = 256;

pub(crate) struct Results<'a> {
    tally: &'a Tally,
    session: Option<&'a Session>,
    files: Vec<CsvFile>,
    partition: u32,
    /// For each file and partition, the lowest place that is not a repeat.
    next_place: HashMap<(usize, u32), u64>,
    gathered: VecDeque<Report>,
}

impl<'a> Results<'a> {
    /// Replaces the files of an earlier run.
    pub fn create(folder: &Path, tally: &'a Tally, session: Option<&'a Session>) -> Result<Self> {
        let create = |(name, columns): &(&str, &str)| {
            fs::create_dir_all(folder)?;
            let mut file = CsvFile { file: File::create(folder.join(name))?, size: 0 };
            file.append(format!("batch_id,print_id,tile_id,layer,{columns}\n").as_bytes()).map(|()| file)
        };
        let files = FILES.iter().map(create).collect::<Result<_>>();
        let files = files.with_context(|| format!("cannot write the results in {}", folder.display()))?;
        Ok(Self { tally, session, files, partition: 0, next_place: HashMap::new(), gathered: VecDeque::new() })
    }

    /// `false` if the server refuses it.
    fn post(&self, report: &Report) -> Result<bool> {
        let (Some(session), Finding::Clusters { saturated, centroids }) = (self.session, &report.finding) else {
            return Ok(true);
        };
        session.post(&Answer::new(&report.label.id, *saturated, centroids.clone()))
    }
}

impl Sink for Results<'_> {
    fn turn_to(&mut self, partition: u32) {
        self.partition = partition;
    }

    fn take(&mut self, _: &Topic, record: &Record) -> Result<()> {
        let report: Report = messages::decode(record.bytes())?;
        let next_place = self.next_place.entry((report.finding.index(), self.partition)).or_default();
        if report.label.run == self.tally.run && report.label.place >= *next_place {
            *next_place = report.label.place + 1;
            self.gathered.push_back(report);
        }
        Ok(())
    }

    fn is_full(&self) -> bool {
        self.gathered.len() >= MAX_GATHERED
    }

    fn write(&mut self, _: &[Stretch]) -> Result<Store> {
        while let Some(report) = self.gathered.front() {
            let (index, is_taken) = (report.finding.index(), self.post(report)?);
            self.files[index].append(&row(report)?)?;
            self.tally.update(|counts| {
                counts.rows[index] += 1;
                counts.refused += u64::from(!is_taken);
                if matches!(report.finding, Finding::Clusters { .. }) {
                    counts.latencies_us += self.tally.now_us().saturating_sub(report.label.asked_at_us);
                }
            });
            self.gathered.pop_front();
        }
        Ok(Store::Intact)
    }

    fn pause_after(&self, _: Duration) -> Duration {
        Duration::ZERO
    }
}

struct CsvFile {
    file: File,
    size: u64,
}

impl CsvFile {
    /// After a failure, as on a full disk, the next attempt overwrites the part of the row that was written.
    fn append(&mut self, row: &[u8]) -> Result<()> {
        self.file.write_all_at(row, self.size)?;
        self.size += row.len() as u64;
        Ok(())
    }
}

fn row(Report { label, finding }: &Report) -> Result<Vec<u8>> {
    let id = &label.id;
    let mut cells = vec![id.batch_id.to_string(), text(&id.print_id), id.tile_id.to_string(), id.layer.to_string()];
    cells.extend(match finding {
        Finding::Saturation { saturated } => vec![saturated.to_string()],
        Finding::Outliers { count, first } => vec![count.to_string(), serde_json::to_string(first)?],
        Finding::Clusters { saturated, centroids } => vec![saturated.to_string(), serde_json::to_string(centroids)?],
        Finding::Rejected { reason } => vec![text(reason)],
    });
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(cells)?;
    Ok(writer.into_inner()?)
}

/// Keeps a spreadsheet from taking the text for a formula.
fn text(text: &str) -> String {
    if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("'{text}") } else { text.to_owned() }
}
