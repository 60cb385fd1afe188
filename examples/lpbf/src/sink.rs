//! Writes a CSV file for each topic of results, and posts the clusters to the challenge's server.
//!
//! Each tile gets one row in each file, even if a restored shard repeats its reports.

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
    sink::{OffsetRange, Sink, Store},
};

use crate::{
    challenge::{Session, TileResult},
    messages::{self, Finding, Report},
    progress::RunProgress,
};

/// The name and the last columns of each file, in the order of [`Finding::index`].
const FILES: [FileSpec; 4] = [
    FileSpec { name: "saturation.csv", columns: "saturated" },
    FileSpec { name: "outliers.csv", columns: "outliers,first" },
    FileSpec { name: "clusters.csv", columns: "saturated,centroids" },
    FileSpec { name: "rejected.csv", columns: "reason" },
];
const MAX_GATHERED: usize = 256;

struct FileSpec {
    name: &'static str,
    columns: &'static str,
}

pub(crate) struct ResultSink<'a> {
    progress: &'a RunProgress,
    session: Option<&'a Session>,
    files: Vec<CsvFile>,
    partition: u32,
    /// For each file and partition, the lowest sequence number that is not a repeat.
    next_sequence: HashMap<(usize, u32), u64>,
    gathered: VecDeque<Report>,
}

impl<'a> ResultSink<'a> {
    /// Creates the files, and replaces those of an earlier run.
    pub fn create(folder: &Path, progress: &'a RunProgress, session: Option<&'a Session>) -> Result<Self> {
        let create = |FileSpec { name, columns }: &FileSpec| {
            fs::create_dir_all(folder)?;
            let mut file = CsvFile { file: File::create(folder.join(name))?, size: 0 };
            file.append(format!("batch_id,print_id,tile_id,layer,{columns}\n").as_bytes()).map(|()| file)
        };
        let files = FILES.iter().map(create).collect::<Result<_>>();
        let files = files.with_context(|| format!("cannot write the results in {}", folder.display()))?;
        Ok(Self { progress, session, files, partition: 0, next_sequence: HashMap::new(), gathered: VecDeque::new() })
    }

    /// Posts a report of clusters if there is a server. Returns `false` if the server refuses the report.
    fn post(&self, report: &Report) -> Result<bool> {
        let Some(session) = self.session else { return Ok(true) };
        let Finding::Clusters { saturated, centroids } = &report.finding else { return Ok(true) };
        session.post(&TileResult::new(&report.label.id, *saturated, centroids.clone()))
    }
}

impl Sink for ResultSink<'_> {
    fn begin_partition(&mut self, partition: u32) {
        self.partition = partition;
    }

    fn take(&mut self, _: &Topic, record: &Record) -> Result<()> {
        let report: Report = messages::decode(record.bytes())?;
        let next_sequence = self.next_sequence.entry((report.finding.index(), self.partition)).or_default();
        if report.label.run == self.progress.run && report.label.sequence >= *next_sequence {
            *next_sequence = report.label.sequence + 1;
            self.gathered.push_back(report);
        }
        Ok(())
    }

    fn is_full(&self) -> bool {
        self.gathered.len() >= MAX_GATHERED
    }

    fn write(&mut self, _: &[OffsetRange]) -> Result<Store> {
        while let Some(report) = self.gathered.front() {
            let index = report.finding.index();
            let is_accepted = self.post(report)?;
            self.files[index].append(&row(report)?)?;
            self.progress.update(|counts| {
                counts.rows[index] += 1;
                counts.refused += u64::from(!is_accepted);
                if matches!(report.finding, Finding::Clusters { .. }) {
                    counts.latencies_us += self.progress.now_us().saturating_sub(report.label.asked_at_us);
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
    let mut cells =
        vec![id.batch_id.to_string(), escape_formula(&id.print_id), id.tile_id.to_string(), id.layer.to_string()];
    cells.extend(match finding {
        Finding::Saturation { saturated } => vec![saturated.to_string()],
        Finding::Outliers { count, first } => vec![count.to_string(), serde_json::to_string(first)?],
        Finding::Clusters { saturated, centroids } => vec![saturated.to_string(), serde_json::to_string(centroids)?],
        Finding::Rejected { reason } => vec![escape_formula(reason)],
    });
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(cells)?;
    Ok(writer.into_inner()?)
}

/// Keeps a spreadsheet from taking the text for a formula.
fn escape_formula(text: &str) -> String {
    if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("'{text}") } else { text.to_owned() }
}
