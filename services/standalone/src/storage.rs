//! Where one process keeps its topics and stores: in memory, in a data folder, or on the servers.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Context as _, bail};
use taxiflow_folder::Folder;
use taxiflow_service::{Context, Settings};
use taxiflow_store::{
    FolderHistoryStore, FolderLiveStore, InfluxStore, MemoryHistoryStore, MemoryLiveStore, RedisStore,
    SharedHistoryStore, SharedLiveStore,
};
use taxiflow_stream::{FolderLog, KafkaLog, MemoryLog, SharedLog, topics};

/// The choice that the flags and the settings make.
pub enum StorageKind {
    Memory,
    Folder(PathBuf),
    Servers,
}

/// An open log with its stores.
pub struct Storage {
    pub log: SharedLog,
    pub sink_stores: Stores,
    pub gateway_stores: Stores,
    pub data_folder: Option<DataFolder>,
}

#[derive(Clone)]
pub struct Stores {
    pub live: SharedLiveStore,
    pub history: SharedHistoryStore,
}

pub struct DataFolder {
    pub folder: Folder,
    pub log: Arc<FolderLog>,
    pub history: SharedHistoryStore,
}

/// Returns the folder that the user named, or else the platform's usual one.
pub fn folder_or_usual(named: Option<&Path>) -> anyhow::Result<PathBuf> {
    let path = named.map(Path::to_owned).or_else(taxiflow_folder::usual_path);
    path.context("this user has no home folder, so name a data folder with --data")
}

impl StorageKind {
    /// Chooses the storage, and checks its settings. A mix is refused, because the versions and offsets in a store
    /// would not match the topics after a restart.
    pub fn choose(settings: &Settings, folder: Option<&Path>) -> anyhow::Result<Self> {
        let servers = [
            ("kafka.brokers", !settings.kafka.brokers.is_empty()),
            ("redis.url", settings.redis.url.is_some()),
            ("influx.url", settings.influx.url.is_some()),
        ];
        let names = |set: bool| -> Vec<&str> {
            servers.iter().filter(|(_, is_set)| *is_set == set).map(|(name, _)| *name).collect()
        };
        match (folder, names(true).len()) {
            (Some(path), 0) => Ok(Self::Folder(std::path::absolute(path).context("bad path of the data folder")?)),
            (Some(_), _) => bail!(
                "a data folder takes the place of the servers, so unset {}, or use `taxiflow run` without --data",
                names(true).join(", ")
            ),
            (None, 0) => Ok(Self::Memory),
            (None, 3) => {
                KafkaLog::check(settings)?;
                Stores::on_servers(settings)?;
                Ok(Self::Servers)
            }
            (None, _) => bail!(
                "set all of kafka.brokers, redis.url and influx.url, or none of them; not set: {}",
                names(false).join(", ")
            ),
        }
    }

    pub fn describe(&self, settings: &Settings) -> String {
        match self {
            Self::Memory => "in memory; nothing survives a restart, unless you add --data DIR".to_owned(),
            Self::Folder(path) => format!("the data folder {}", path.display()),
            Self::Servers => format!("Kafka at {}, Redis and InfluxDB", settings.kafka.brokers.join(",")),
        }
    }

    /// Locks and checks the data folder, if this is one. On a disk with no room at all, it waits.
    pub fn lock_folder(&self, ctx: &Context) -> anyhow::Result<Option<Folder>> {
        let Self::Folder(path) = self else { return Ok(None) };
        ctx.wait_for("the data folder", || Folder::open(path).map(Some).map_err(taxiflow_stream::Error::from))
    }

    /// Opens the log and the stores. `folder` is the result of [`Self::lock_folder`].
    pub fn open(&self, ctx: &Context, folder: Option<&Folder>) -> anyhow::Result<Storage> {
        match (self, folder) {
            (_, Some(folder)) => Storage::in_folder(ctx, folder),
            (Self::Servers, None) => Storage::on_servers(ctx),
            (_, None) => Ok(Storage::in_memory(ctx)),
        }
    }
}

impl Storage {
    fn in_memory(ctx: &Context) -> Self {
        let stores = Stores {
            live: Arc::new(MemoryLiveStore::new(ctx.settings.redis.recent_alerts)),
            history: Arc::new(MemoryHistoryStore::new(ctx.settings.influx.memory_points)),
        };
        Self { log: MemoryLog::new(ctx), sink_stores: stores.clone(), gateway_stores: stores, data_folder: None }
    }

    fn in_folder(ctx: &Context, folder: &Folder) -> anyhow::Result<Self> {
        let stores = Stores {
            live: Arc::new(FolderLiveStore::open(folder, ctx.settings.redis.recent_alerts)?),
            history: Arc::new(FolderHistoryStore::open(folder, &ctx.settings.history, &ctx.metrics)?),
        };
        let log = FolderLog::open(ctx, folder, topics::IN_FOLDER)?;
        let data_folder =
            Some(DataFolder { folder: folder.clone(), log: log.clone(), history: stores.history.clone() });
        Ok(Self { log, sink_stores: stores.clone(), gateway_stores: stores, data_folder })
    }

    /// A connection belongs to the async runtime that made it, so the gateway gets connections of its own.
    fn on_servers(ctx: &Context) -> anyhow::Result<Self> {
        Ok(Self {
            log: KafkaLog::connect(ctx)?,
            sink_stores: Stores::on_servers(&ctx.settings)?,
            gateway_stores: Stores::on_servers(&ctx.settings)?,
            data_folder: None,
        })
    }
}

impl Stores {
    fn on_servers(settings: &Settings) -> anyhow::Result<Self> {
        Ok(Self {
            live: Arc::new(RedisStore::new(&settings.redis)?),
            history: Arc::new(InfluxStore::new(&settings.influx)?),
        })
    }
}
