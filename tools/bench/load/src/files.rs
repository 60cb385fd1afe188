//! Generates a substitute for T-Drive: a file for each taxi, with about as many duplicates, zeros and jumps as T-Drive
//! has.

use std::{
    fs::File,
    io::{BufWriter, Write},
    path::PathBuf,
};

use rand::{Rng, SeedableRng, rngs::SmallRng};
use serde_json::{Value, json};
use taxiflow_proto::time::LocalTime;
use taxiflow_service::Context;

use crate::fleet::{FIRST_DAY_MS, Position, ROUND_MS, Taxi};

#[derive(clap::Args)]
pub struct Args {
    folder: PathBuf,
    #[arg(long)]
    taxis: u32,
    /// Rows in each file
    #[arg(long)]
    rounds: u32,
}

pub fn run(ctx: &Context, args: &Args) -> anyhow::Result<Value> {
    std::fs::create_dir_all(&args.folder)?;
    let mut rng = SmallRng::seed_from_u64(0);
    for number in 1..=args.taxis {
        let mut file = BufWriter::new(File::create(args.folder.join(format!("{number}.txt")))?);
        let mut taxi = Taxi::new(number);
        let mut time_ms = FIRST_DAY_MS + i64::from(number % 10) * 1000;
        let mut position = taxi.drive();
        for _ in 0..args.rounds {
            let is_duplicate = rng.random_bool(0.08);
            if !is_duplicate {
                position = taxi.drive();
                time_ms += ROUND_MS;
            }
            let Position { latitude, longitude } = match rng.random::<f64>() {
                ..0.002 => Position { latitude: 0.0, longitude: 0.0 },
                ..0.005 => Position::random(&mut rng),
                _ => position,
            };
            writeln!(file, "{number},{},{longitude:.5},{latitude:.5}", LocalTime::new(time_ms, ctx.settings.timezone))?;
        }
        file.flush()?;
    }
    Ok(json!({"fixes": u64::from(args.taxis) * u64::from(args.rounds)}))
}
