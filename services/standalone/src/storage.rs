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

    pub fn open(&self, ctx: &Context) -> anyhow::Result<Storage> {
        let settings = &ctx.settings;
        match self {
            Self::Memory => {
                let stores = Stores {
                    live: Arc::new(MemoryLiveStore::new(settings.redis.recent_alerts)),
                    history: Arc::new(MemoryHistoryStore::new(settings.influx.memory_points)),
                };
                let log = MemoryLog::new(ctx);
                Ok(Storage { log, sink_stores: stores.clone(), gateway_stores: stores, data_folder: None })
            }
            Self::Folder(path) => {
                let folder = Folder::open(path)?;
                let stores = Stores {
                    live: Arc::new(FolderLiveStore::open(&folder, settings.redis.recent_alerts)?),
                    history: Arc::new(FolderHistoryStore::open(&folder, &settings.history, &ctx.metrics)?),
                };
                let log = FolderLog::open(ctx, &folder, topics::IN_FOLDER)?;
                let data_folder = Some(DataFolder { folder, log: log.clone(), history: stores.history.clone() });
                Ok(Storage { log, sink_stores: stores.clone(), gateway_stores: stores, data_folder })
            }
            // A connection belongs to the async runtime that made it, so the gateway needs connections of its own.
            Self::Servers => Ok(Storage {
                log: KafkaLog::connect(ctx)?,
                sink_stores: Stores::on_servers(settings)?,
                gateway_stores: Stores::on_servers(settings)?,
                data_folder: None,
            }),
        }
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
