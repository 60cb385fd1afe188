//! The tables of the live store in a data folder.

use std::path::PathBuf;

use prost::Message;
use rusqlite::{Connection, Transaction, TransactionBehavior, params};
use taxiflow_folder::{Database, Error, Folder, Result};
use taxiflow_proto::{Alert, CityView, FleetMetrics};
use xxhash_rust::xxh3::xxh3_64;

use crate::{Offset, Taxi, live::value};

/// An entry's value is a Protobuf message, or for a taxi the value that Redis would have.
const SCHEMA: &str = "
    CREATE TABLE IF NOT EXISTS entries (
        kind TEXT NOT NULL,
        key TEXT NOT NULL,
        value BLOB NOT NULL,
        checksum INTEGER NOT NULL,
        expires_at_ms INTEGER,
        UNIQUE (kind, key)
    ) STRICT;
    CREATE TABLE IF NOT EXISTS offsets (
        topic TEXT NOT NULL,
        number INTEGER NOT NULL,
        next_offset INTEGER NOT NULL,
        PRIMARY KEY (topic, number)
    ) STRICT, WITHOUT ROWID";

const TAXI: &str = "taxi";
const ALERT: &str = "alert";
const FLEET: &str = "fleet";
const VIEW: &str = "view";

pub(super) struct Tables {
    connection: Connection,
    path: PathBuf,
    folder: Folder,
}

/// What the database has, or what one transaction writes to it.
#[derive(Default)]
pub(super) struct Content {
    pub taxis: Vec<Taxi>,
    /// The whole list of recent alerts. A write has `None` if the list has not changed.
    pub alerts: Option<Vec<Alert>>,
    pub fleet: Option<FleetMetrics>,
    pub views: Vec<ExpiringView>,
    pub offsets: Vec<Offset>,
}

pub(super) struct ExpiringView {
    pub view: CityView,
    pub expires_at_ms: i64,
}

/// An entry whose value has its checksum.
struct Entry {
    key: String,
    value: Vec<u8>,
    expires_at_ms: Option<i64>,
}

impl Tables {
    pub fn open(folder: &Folder) -> Result<Self> {
        let connection = folder.database(Database::Live, SCHEMA)?;
        let tables = Self { connection, path: folder.path_of(Database::Live), folder: folder.clone() };
        tables.run(|connection| connection.pragma_update(None, "secure_delete", true))?;
        Ok(tables)
    }

    fn run<T>(&self, statements: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T> {
        statements(&self.connection).map_err(|error| Error::sqlite(&self.path, &error))
    }

    pub fn load(&self) -> Result<Content> {
        let view = |entry: Entry| {
            Some(ExpiringView { view: CityView::decode(&*entry.value).ok()?, expires_at_ms: entry.expires_at_ms? })
        };
        Ok(Content {
            taxis: self.entries(TAXI, |entry| value::decode_taxi(&entry.key, &entry.value).ok())?,
            alerts: Some(self.entries(ALERT, |entry| Alert::decode(&*entry.value).ok())?),
            fleet: self.entries(FLEET, |entry| FleetMetrics::decode(&*entry.value).ok())?.pop(),
            views: self.entries(VIEW, view)?,
            offsets: self.offsets()?,
        })
    }

    fn entries<T>(&self, kind: &str, decode: impl Fn(Entry) -> Option<T>) -> Result<Vec<T>> {
        let query = "SELECT key, value, expires_at_ms, checksum FROM entries WHERE kind = ?";
        let read = |row: &rusqlite::Row<'_>| {
            let entry = Entry { key: row.get(0)?, value: row.get(1)?, expires_at_ms: row.get(2)? };
            let is_intact = row.get::<_, i64>(3)? == checksum(&entry.value);
            Ok(is_intact.then(|| decode(entry)).flatten())
        };
        let decoded: Option<Vec<T>> =
            self.run(|connection| connection.prepare(query)?.query_map([kind], read)?.collect())?;
        decoded.ok_or_else(|| Error::damaged(&self.path, format!("an entry of the kind {kind} has changed")))
    }

    fn offsets(&self) -> Result<Vec<Offset>> {
        let query = "SELECT topic, number, next_offset FROM offsets";
        let read = |row: &rusqlite::Row<'_>| {
            Ok(Offset { topic: row.get(0)?, partition: row.get(1)?, offset: row.get::<_, i64>(2)?.cast_unsigned() })
        };
        self.run(|connection| connection.prepare(query)?.query_map([], read)?.collect())
    }

    pub fn taxi_ids(&self) -> Result<Vec<String>> {
        let query = "SELECT key FROM entries WHERE kind = ?";
        self.run(|connection| connection.prepare(query)?.query_map([TAXI], |row| row.get(0))?.collect())
    }

    /// Writes the content, and removes these taxis and the views that have expired. Returns once that is synced.
    pub fn save(&self, content: &Content, removed_taxis: &[String], now_ms: i64) -> Result<()> {
        self.run(|connection| {
            let transaction = Transaction::new_unchecked(connection, TransactionBehavior::Immediate)?;
            for id in removed_taxis {
                transaction.prepare_cached("DELETE FROM entries WHERE kind = ? AND key = ?")?.execute([TAXI, id])?;
            }
            if content.alerts.is_some() {
                transaction.prepare_cached("DELETE FROM entries WHERE kind = ?")?.execute([ALERT])?;
            }
            if !content.views.is_empty() {
                let expired = "DELETE FROM entries WHERE kind = ? AND expires_at_ms <= ?";
                transaction.prepare_cached(expired)?.execute(params![VIEW, now_ms])?;
            }
            put_content(&transaction, content)?;
            let counted = self.folder.count_commit(Database::Live, &transaction)?;
            transaction.commit().map(|()| counted.confirm())
        })
    }

    /// Discards the pages as they were before a deletion. Returns `false` if a backup still needs them.
    pub fn discard_old_pages(&self) -> Result<bool> {
        self.folder.empty_wal(Database::Live)
    }
}

fn checksum(value: &[u8]) -> i64 {
    xxh3_64(value).cast_signed()
}

fn put_content(connection: &Connection, content: &Content) -> rusqlite::Result<()> {
    let Content { taxis, alerts, fleet, views, offsets } = content;
    let mut upsert = connection.prepare_cached(
        "INSERT INTO entries VALUES (?1, ?2, ?3, ?4, ?5)
         ON CONFLICT DO UPDATE SET value = ?3, checksum = ?4, expires_at_ms = ?5",
    )?;
    let mut put = |kind: &str, key: &str, value: Vec<u8>, expires_at_ms: Option<i64>| {
        upsert.execute(params![kind, key, value, checksum(&value), expires_at_ms])
    };
    for taxi in taxis {
        put(TAXI, taxi.id(), value::encode_taxi(taxi), None)?;
    }
    for alert in alerts.iter().flatten() {
        put(ALERT, &alert.id, alert.encode_to_vec(), None)?;
    }
    if let Some(fleet) = fleet {
        put(FLEET, "", fleet.encode_to_vec(), None)?;
    }
    for ExpiringView { view, expires_at_ms } in views {
        put(VIEW, &view.key(), view.encode_to_vec(), Some(*expires_at_ms))?;
    }
    let mut put_offset = connection.prepare_cached("REPLACE INTO offsets VALUES (?, ?, ?)")?;
    for Offset { topic, partition, offset } in offsets {
        put_offset.execute(params![topic, partition, offset.cast_signed()])?;
    }
    Ok(())
}
