//! Reads files for a running producer, and reports what was found in its log and metrics.

use taxiflow_proto::time::LocalTime;
use taxiflow_service::Context;

use crate::read::{Files, Order, SortedInput};

/// Reads files of fixes. The producer is not ready until they are read.
pub fn fixes(ctx: &Context, files: &Files, order: Order) -> anyhow::Result<SortedInput> {
    let input = read(ctx, "producer", files, order)?;
    let time_zone = ctx.settings.timezone;
    tracing::info!(
        fixes = input.fix_count,
        taxis = input.taxis.len(),
        from = %LocalTime::new(*input.times_ms.start(), time_zone),
        to = %LocalTime::new(*input.times_ms.end(), time_zone),
        %time_zone,
        "read the fixes"
    );
    Ok(input)
}

/// Reads files of pick-ups, in the order of time. The producer is not ready until they are read.
pub fn pick_ups(ctx: &Context, files: &Files) -> anyhow::Result<SortedInput> {
    let input = read(ctx, "pick-ups", files, Order::Time)?;
    tracing::info!(requests = input.fix_count, "read the ride requests");
    Ok(input)
}

fn read(ctx: &Context, probe_name: &str, files: &Files, order: Order) -> anyhow::Result<SortedInput> {
    let probe = ctx.health.probe(probe_name);
    probe.not_ready("reading the files");
    let input = files.read(order, &ctx.shutdown)?;

    let bad_rows = ctx.metrics.counter("producer_bad_rows", "Rows of files that were skipped as unreadable", &[]);
    bad_rows.inc_by(input.bad_rows);
    for (reading, count) in &input.unreadable_readings {
        let help = "Readings in files that were left out as unreadable";
        ctx.metrics.counter("producer_unreadable_readings", help, &[("reading", reading.name())]).inc_by(*count);
    }
    for note in &input.warnings {
        tracing::warn!(%note, "check the input");
    }
    for layout in &input.layouts {
        tracing::info!(%layout, "recognised the columns");
    }
    Ok(input)
}
