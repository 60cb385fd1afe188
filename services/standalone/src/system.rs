//! Starts every service in this process, and stops them again.

use std::time::Instant;

use taxiflow_producer::Input;
use taxiflow_service::{Context, Settings};

use crate::{
    erased_records,
    group::ServiceGroup,
    output::print,
    place,
    real_fleet::{self, InputKind},
    storage::{DataFolder, Storage, StorageKind},
};

const PRODUCER: &str = "producer";
const GATEWAY: &str = "gateway";
const PROCESSOR: &str = "processor";
const NOTIFIER: &str = "notifier";
const GEO: &str = "city analytics";
const PROCESSOR_GROUP: &str = "taxiflow-processor";

/// What `run` and `serve` have checked, and want to start.
pub struct System {
    pub storage: StorageKind,
    /// `None` takes live devices only.
    pub input: Option<Input>,
    pub input_kind: InputKind,
    /// Whether the process stops once the input has been sent.
    pub ends_with_input: bool,
}

/// Runs the checks of every service.
pub fn check(settings: &Settings) -> anyhow::Result<()> {
    settings.check()?;
    taxiflow_gateway::check(settings)?;
    taxiflow_processor::check(settings)?;
    taxiflow_notifier::check(settings)
}

impl System {
    pub fn run(mut self, ctx: &Context) -> anyhow::Result<()> {
        let settings = &ctx.settings;
        // In this order, a second copy is told of the folder and not of the port, and a refusal has written nothing.
        let folder = self.storage.lock_folder(ctx)?;
        folder.iter().try_for_each(|folder| real_fleet::admit(folder, self.input_kind))?;
        let ctx = &place::context(ctx, &self.storage, folder.as_ref())?;
        let listener = taxiflow_gateway::bind(settings)?;
        let address = listener.local_addr()?;
        let Storage { log, sink_stores, gateway_stores, data_folder } = self.storage.open(ctx, folder.as_ref())?;
        self.input.iter_mut().try_for_each(|input| input.find_place(ctx))?;

        // The log in this process keeps few records for a reader that it does not know yet, so each service has to be
        // ready before the next one starts.
        let mut services = ServiceGroup::new(ctx, log, !matches!(self.storage, StorageKind::Servers));
        services.start("live sink", move |ctx, log| taxiflow_redis_sink::run(ctx, log, sink_stores.live));
        services.start("history sink", move |ctx, log| taxiflow_influx_sink::run(ctx, log, sink_stores.history));
        services.start(GATEWAY, move |ctx, log| {
            taxiflow_gateway::run(ctx, log, listener, gateway_stores.live, gateway_stores.history)
        });
        if !settings.notifier.webhooks.is_empty() {
            services.start(NOTIFIER, taxiflow_notifier::run);
        }
        if settings.geo.enabled {
            services.start(GEO, taxiflow_geo::run);
        }
        services.start(PROCESSOR, taxiflow_processor::run);

        if !ctx.shutdown.is_requested() {
            data_folder.iter().for_each(|folder| folder.log.begin_trimming());
            let input = self.input.as_ref().map_or_else(|| "live devices".to_owned(), Input::describe);
            let storage = self.storage.describe(settings);
            // The system keeps running even if standard output is closed.
            let _ =
                print(format!("Dashboard  http://{address}\nInput      {input}\nStorage    {storage}\n").as_bytes());
        }
        if let Some(input) = self.input {
            let stop_at_end = self.ends_with_input.then(|| ctx.shutdown.on_drop());
            services.start(PRODUCER, move |ctx, log| {
                let _stop_at_end = stop_at_end;
                taxiflow_producer::run(ctx, log, input)
            });
        }

        ctx.shutdown.block();
        match data_folder {
            Some(folder) => drain_and_close(ctx, services, &folder),
            None => services.finish(),
        }
    }
}

/// Stops each service once it has read all that the services before it wrote, so that history has every acknowledged
/// fix. What is not read in time stays in the log, for the next start.
fn drain_and_close(ctx: &Context, mut services: ServiceGroup, folder: &DataFolder) -> anyhow::Result<()> {
    // The rest of the time is for the stores to close.
    let deadline = Instant::now() + ctx.settings.service.drain_timeout.get() / 2;
    let log = &folder.log;
    services.stop(PRODUCER);
    services.stop(GATEWAY);
    let is_processed = services.is_running(PROCESSOR) && log.wait_until_committed(PROCESSOR_GROUP, deadline);
    services.stop(PROCESSOR);
    services.stop(NOTIFIER);
    log.wait_until_read(deadline);
    services.stop(GEO);
    let is_drained = log.wait_until_read(deadline) && is_processed;
    let stopped = services.finish();
    if stopped.is_ok() && !is_drained {
        tracing::warn!("some fixes have not reached history yet; they stay in the log, and the next start goes on");
    }

    let history_closed = tokio::runtime::Builder::new_current_thread().build()?.block_on(folder.history.close());
    let blanked = erased_records::blank(ctx, log);
    // Damage that the log found is the cause of whatever else has failed.
    log.close()?;
    stopped.and(blanked)?;
    history_closed?;
    Ok(folder.folder.clear_temporary_files()?)
}
