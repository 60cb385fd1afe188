//! Takes the first good fixes of the files, which say where the fleet is.

use taxiflow_clean::CleanRules;
use taxiflow_place::Sample;
use taxiflow_proto::time::now_ms;

use super::{file, findings::Findings, options::Options, row_reader::FixSink, rows::EarlyExit, source::Source};
use crate::fix::{InputFix, Measurement, PackedReadings};

const MAX_SAMPLES: usize = 10_000;
/// The samples are shared among this many files, so that one odd taxi does not decide.
const MAX_FILES: usize = 16;

pub fn read(sources: &[Source], options: &Options, rules: &CleanRules) -> Vec<Sample> {
    let mut options = options.clone();
    options.time_zone = Sample::TIME_ZONE;
    let limit = MAX_SAMPLES / sources.len().clamp(1, MAX_FILES);
    let samples_of = |source| {
        let mut sampler = Sampler { rules, now_ms: now_ms(), limit, samples: Vec::new() };
        // The reading of all files follows, and reports any error.
        let _ = file::read(source, &options, &mut sampler, &mut Findings::default());
        sampler.samples
    };
    sources.iter().map(samples_of).filter(|samples| !samples.is_empty()).take(MAX_FILES).flatten().collect()
}

struct Sampler<'a> {
    rules: &'a CleanRules,
    now_ms: i64,
    limit: usize,
    samples: Vec<Sample>,
}

impl FixSink for Sampler<'_> {
    fn push(&mut self, _: &str, measurement: Measurement, readings: Option<&PackedReadings>) -> Result<(), EarlyExit> {
        let fix = InputFix { taxi: 0, measurement, readings: readings.copied(), end: false };
        let CleanRules { common, max_accuracy_m, .. } = self.rules;
        self.samples.extend(Sample::of_good_fix(&fix.for_rules(self.now_ms), &fix.readings(), common, *max_accuracy_m));
        if self.samples.len() < self.limit { Ok(()) } else { Err(EarlyExit::Enough) }
    }
}
