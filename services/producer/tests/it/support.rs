//! Sample files, and a producer on an in-memory log.

use std::{
    fs,
    io::{Cursor, Write},
    path::{Path, PathBuf},
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use clap::Parser;
use taxiflow_producer::{Input, InputArgs, Rows};
use taxiflow_proto::{Raw, Readings, Run, time::now_ms};
use taxiflow_service::{Context, Settings, settings::Profile};
use taxiflow_stream::{MemoryLog, Reader, SharedLog, Start, TopicSpec, topics};
use tempfile::TempDir;

pub fn data(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(path)
}

pub fn data_text(path: &str) -> String {
    fs::read_to_string(data(path)).unwrap()
}

/// Creates a temporary folder with these files in it.
pub fn folder(files: &[(&str, impl AsRef<[u8]>)]) -> TempDir {
    let folder = tempfile::Builder::new().prefix("input").tempdir().unwrap();
    for (name, content) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }
    folder
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(bytes).unwrap();
    packed.finish().unwrap()
}

pub fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in files {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[derive(Parser)]
struct Command {
    #[command(flatten)]
    input: InputArgs,
}

/// Parses a command line. Returns its options, and the settings with those options applied.
pub fn parse(words: &[&str]) -> (InputArgs, Settings) {
    let args = Command::parse_from(["taxiflow"].iter().chain(words)).input;
    let mut settings = Settings::default();
    args.apply(&mut settings).unwrap();
    (args, settings)
}

/// Returns settings with the `classic` profile, under which the samples have their expected results.
pub fn settings_for(path: &Path, options: &[&str]) -> Settings {
    let mut settings = clean_settings_for(path, options);
    settings.rules.profile = Profile::Classic;
    settings
}

pub fn clean_settings_for(path: &Path, options: &[&str]) -> Settings {
    parse(&[&[path.to_str().unwrap()], options].concat()).1
}

#[derive(Debug)]
pub struct Report {
    pub csv: String,
    pub notes: String,
}

/// Returns the report, or the error as the user would see it.
pub fn report_with(settings: &Settings) -> Result<Report, String> {
    let mut csv = Vec::new();
    let mut notes = Vec::new();
    taxiflow_producer::write_report(settings, Rows::Taxis, &mut csv, &mut notes)
        .map_err(|error| format!("{error:#}"))?;
    Ok(Report { csv: String::from_utf8(csv).unwrap(), notes: String::from_utf8(notes).unwrap() })
}

impl Report {
    /// Returns each taxi's id and its number of fixes, as in `7:49 12:49`.
    pub fn fixes(&self) -> String {
        let taxis = self.csv.lines().skip(1).map(|line| line.split(',').take(2).collect::<Vec<_>>().join(":"));
        taxis.collect::<Vec<_>>().join(" ")
    }
}

pub fn report(path: &Path, options: &[&str]) -> Result<Report, String> {
    report_with(&settings_for(path, options))
}

/// Returns the report on one file with this name and content.
pub fn report_on(name: &str, content: impl AsRef<[u8]>, options: &[&str]) -> Result<Report, String> {
    report(&folder(&[(name, content)]).path().join(name), options)
}

/// Returns the cells of a report's rows.
pub fn report_lines(settings: &Settings, kind: Rows) -> Vec<Vec<String>> {
    let mut csv = Vec::new();
    taxiflow_producer::write_report(settings, kind, &mut csv, &mut Vec::new()).unwrap();
    let text = String::from_utf8(csv).unwrap();
    text.lines().skip(1).map(|line| line.split(',').map(str::to_owned).collect()).collect()
}

pub fn backfill(settings: Settings) -> Harness {
    let harness = Harness::new();
    let input = Input::check_backfill(&settings).unwrap();
    taxiflow_producer::run(Context::new(settings), harness.log.clone(), input).unwrap();
    harness
}

#[track_caller]
pub fn assert_says(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in:\n{text}");
    }
}

/// Replays one file with this name and content at full speed, and returns its fixes.
pub fn replay_of(name: &str, content: &str, options: &[&str]) -> Vec<SentFix> {
    let input = folder(&[(name, content)]);
    let path = input.path().join(name);
    Harness::new().run(&[&[path.to_str().unwrap(), "--speed", "max"], options].concat(), |_| false)
}

/// Returns the fixes of a simulation's head start, in the order of their sending. The same settings give the same fixes.
pub fn simulated_head_start(taxis: u32, change: impl FnOnce(&mut Settings)) -> Vec<SentFix> {
    let (args, mut settings) = parse(&["--simulate", &taxis.to_string()]);
    change(&mut settings);
    let head_start_ms = settings.simulator.head_start.as_ms();
    let mut harness = Harness::new();
    let started_ms = now_ms();
    let mut sent = harness.collect(harness.start(&args, settings), |fix| fix.time_ms > started_ms);
    let end_ms = sent[0].time_ms + head_start_ms - 5000;
    let is_a_plain_phone = |fix: &SentFix| fix.id == "1";
    sent.truncate(sent.iter().position(|fix| is_a_plain_phone(fix) && fix.time_ms >= end_ms).unwrap_or(sent.len()));
    sent
}

/// A fix as it came off the raw topic.
#[derive(Debug, Clone, PartialEq)]
pub struct SentFix {
    pub run: u64,
    pub sequence: u64,
    pub id: String,
    pub time_ms: i64,
    pub latitude: f64,
    pub longitude: f64,
    pub end: bool,
    pub readings: Readings,
    pub sent_at_ms: i64,
}

/// An in-memory log, and a reader of its raw topic.
pub struct Harness {
    pub log: SharedLog,
    reader: Box<dyn Reader>,
}

pub struct Running {
    ctx: Context,
    thread: JoinHandle<anyhow::Result<()>>,
}

impl Harness {
    pub fn new() -> Self {
        let log = MemoryLog::new(&Context::new(Settings::default()));
        let raw = log.ensure(&topics::RAW).unwrap();
        let mut reader = log.reader().unwrap();
        (0..raw.partitions()).for_each(|partition| reader.start(&raw, partition, Start::Oldest).unwrap());
        Self { log, reader }
    }

    pub fn start(&self, args: &InputArgs, settings: Settings) -> Running {
        let input = Input::check(args, &settings).unwrap();
        let ctx = Context::new(settings);
        let log = self.log.clone();
        Running { ctx: ctx.clone(), thread: thread::spawn(move || taxiflow_producer::run(ctx, log, input)) }
    }

    /// Runs a producer until it ends, or until `enough` holds for a fix. Returns its fixes in the order of their
    /// sequence numbers.
    pub fn collect(&mut self, running: Running, mut enough: impl FnMut(&SentFix) -> bool) -> Vec<SentFix> {
        let deadline = Instant::now() + Duration::from_secs(120);
        let mut all = Vec::new();
        loop {
            assert!(Instant::now() < deadline, "the producer did not get there");
            let had_ended = running.thread.is_finished();
            let fixes = self.poll();
            if had_ended && fixes.is_none() {
                break;
            }
            if fixes.iter().flatten().any(&mut enough) {
                running.ctx.shutdown.request();
            }
            all.extend(fixes.into_iter().flatten());
        }
        running.thread.join().unwrap().unwrap();
        all.sort_by_key(|fix| fix.sequence);
        all
    }

    pub fn run(&mut self, words: &[&str], enough: impl FnMut(&SentFix) -> bool) -> Vec<SentFix> {
        let (args, settings) = parse(words);
        self.collect(self.start(&args, settings), enough)
    }

    fn poll(&mut self) -> Option<Vec<SentFix>> {
        let wire = Settings::default().wire();
        let mut fixes = Vec::new();
        for batch in self.reader.poll(Duration::from_millis(20)).unwrap() {
            for record in &batch.records {
                let Raw::Fixes(block) = wire.decode_raw(record.bytes()).unwrap() else { panic!("not a block") };
                assert!(block.len() <= 1000);
                for ((fix, readings), sequence) in block.fixes().zip(block.readings()).zip(block.sequence_numbers()) {
                    assert_eq!(batch.partition, batch.topic.partition_for(fix.taxi_id.as_bytes()));
                    fixes.push(SentFix {
                        run: block.run_id,
                        sequence,
                        id: fix.taxi_id.to_owned(),
                        time_ms: fix.time_ms,
                        latitude: fix.latitude,
                        longitude: fix.longitude,
                        end: fix.end,
                        readings,
                        sent_at_ms: block.sent_at_ms,
                    });
                }
            }
        }
        (!fixes.is_empty()).then_some(fixes)
    }

    /// Returns the values on a topic, one partition after another.
    pub fn values(&self, spec: &TopicSpec) -> Vec<Vec<u8>> {
        let topic = self.log.ensure(spec).unwrap();
        let mut values = Vec::new();
        for partition in 0..topic.partitions() {
            self.log.read_to_end(&topic, partition, 0, &mut |record| values.push(record.bytes().to_vec())).unwrap();
        }
        values
    }

    /// Returns the last record of the runs topic.
    pub fn last_run(&self) -> Run {
        taxiflow_proto::decode(self.values(&topics::RUNS).last().unwrap()).unwrap()
    }
}
