use std::{
    fs,
    io::{Cursor, Write},
    path::{Path, PathBuf},
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use clap::Parser;
use taxiflow_producer::{Input, InputArgs};
use taxiflow_proto::{Raw, Run};
use taxiflow_service::{Context, Settings};
use taxiflow_stream::{MemoryLog, Reader, SharedLog, Start, TopicSpec, topics};
use tempfile::TempDir;

pub fn data(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(path)
}

pub fn data_text(path: &str) -> String {
    fs::read_to_string(data(path)).unwrap()
}

/// A folder with these files in it.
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

/// The options of a command line, and the settings that they make.
pub fn parse(words: &[&str]) -> (InputArgs, Settings) {
    let args = Command::parse_from(["taxiflow"].iter().chain(words)).input;
    let mut settings = Settings::default();
    args.apply(&mut settings).unwrap();
    (args, settings)
}

pub fn settings_for(path: &Path, options: &[&str]) -> Settings {
    parse(&[&[path.to_str().unwrap()], options].concat()).1
}

#[derive(Debug)]
pub struct Report {
    pub csv: String,
    pub notes: String,
}

/// The report, or the error as the user would see it.
pub fn report_with(settings: &Settings) -> Result<Report, String> {
    let (mut csv, mut notes) = (Vec::new(), Vec::new());
    taxiflow_producer::write_report(settings, taxiflow_producer::Rows::Taxis, &mut csv, &mut notes)
        .map_err(|error| format!("{error:#}"))?;
    Ok(Report { csv: String::from_utf8(csv).unwrap(), notes: String::from_utf8(notes).unwrap() })
}

pub fn report(path: &Path, options: &[&str]) -> Result<Report, String> {
    report_with(&settings_for(path, options))
}

/// The report on one file with this name and content.
pub fn report_on(name: &str, content: impl AsRef<[u8]>, options: &[&str]) -> Result<Report, String> {
    report(&folder(&[(name, content)]).path().join(name), options)
}

#[track_caller]
pub fn assert_says(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in:\n{text}");
    }
}

/// A fix as it came off the raw topic.
#[derive(Debug, Clone, PartialEq)]
pub struct Sent {
    pub run: u64,
    pub place: u64,
    pub id: String,
    pub time_ms: i64,
    pub position: (f64, f64),
    pub end: bool,
    pub sent_at_ms: i64,
}

/// An in-memory log, and a reader of its raw topic.
pub struct Bench {
    pub log: SharedLog,
    reader: Box<dyn Reader>,
}

pub struct Running {
    ctx: Context,
    thread: JoinHandle<anyhow::Result<()>>,
}

impl Bench {
    pub fn new() -> Self {
        let log = MemoryLog::new(&Context::new(Settings::default()));
        let (raw, mut reader) = (log.ensure(&topics::RAW).unwrap(), log.reader().unwrap());
        (0..raw.partitions()).for_each(|partition| reader.start(&raw, partition, Start::Oldest).unwrap());
        Self { log, reader }
    }

    pub fn start(&self, args: &InputArgs, settings: Settings) -> Running {
        let input = Input::check(args, &settings).unwrap();
        let (ctx, log) = (Context::new(settings), self.log.clone());
        Running { ctx: ctx.clone(), thread: thread::spawn(move || taxiflow_producer::run(ctx, log, input)) }
    }

    /// Runs a producer until it ends, or until `enough` holds for a fix. Returns all that it sent, by place.
    pub fn collect(&mut self, running: Running, mut enough: impl FnMut(&Sent) -> bool) -> Vec<Sent> {
        let (deadline, mut all) = (Instant::now() + Duration::from_secs(120), Vec::new());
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
        all.sort_by_key(|fix| fix.place);
        all
    }

    pub fn run(&mut self, words: &[&str], enough: impl FnMut(&Sent) -> bool) -> Vec<Sent> {
        let (args, settings) = parse(words);
        self.collect(self.start(&args, settings), enough)
    }

    fn poll(&mut self) -> Option<Vec<Sent>> {
        let (wire, mut fixes) = (Settings::default().wire(), Vec::new());
        for batch in self.reader.poll(Duration::from_millis(20)).unwrap() {
            for record in &batch.records {
                let Raw::Fixes(block) = wire.decode_raw(record.bytes()).unwrap() else { panic!("not a block") };
                assert!(block.len() <= 1000);
                for (fix, place) in block.fixes().zip(block.run_places()) {
                    assert_eq!(batch.partition, batch.topic.partition_for(fix.taxi_id.as_bytes()));
                    let (id, position) = (fix.taxi_id.to_owned(), (fix.latitude, fix.longitude));
                    let (run, sent_at_ms) = (block.run_id, block.sent_at_ms);
                    fixes.push(Sent { run, place, id, time_ms: fix.time_ms, position, end: fix.end, sent_at_ms });
                }
            }
        }
        (!fixes.is_empty()).then_some(fixes)
    }

    /// The values on a topic, partition after partition.
    pub fn values(&self, spec: &TopicSpec) -> Vec<Vec<u8>> {
        let (topic, mut values) = (self.log.ensure(spec).unwrap(), Vec::new());
        for partition in 0..topic.partitions() {
            self.log.read_to_end(&topic, partition, 0, &mut |record| values.push(record.bytes().to_vec())).unwrap();
        }
        values
    }

    /// What the runs topic last said.
    pub fn last_run(&self) -> Run {
        taxiflow_proto::decode(self.values(&topics::RUNS).last().unwrap()).unwrap()
    }
}
