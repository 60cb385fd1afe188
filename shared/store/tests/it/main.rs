//! The contract of each store, which runs against memory and against the real server, and tests that need the server.

/// Makes two tests of each function: one on a memory store, one on a server of its own.
macro_rules! contract {
    ($memory:expr, $server:expr; $($name:ident),* $(,)?) => {
        mod in_memory {
            $(#[tokio::test]
            async fn $name() {
                super::$name(&$memory).await;
            })*
        }
        mod on_a_server {
            $(#[tokio::test]
            async fn $name() {
                let (_server, store) = $server;
                super::$name(&store).await;
            })*
        }
    };
}

/// Makes three tests of each function on the live store. The third is in a data folder.
macro_rules! live_contract {
    ($($name:ident),* $(,)?) => {
        contract!(taxiflow_store::MemoryLiveStore::new(crate::samples::RECENT_ALERTS), crate::redis::start(); $($name),*);
        mod in_a_folder {
            $(#[tokio::test]
            async fn $name() {
                let (_folder, store) = crate::live_folder::start();
                super::$name(&store).await;
                taxiflow_store::LiveStore::sync(&store).await.unwrap();
            })*
        }
    };
}

/// Makes three tests of each function on history in a folder, whose positions move to Parquet at different times.
macro_rules! folder_history_contract {
    ($($name:ident),* $(,)?) => {
        folder_history_contract!(in_a_folder, Never; $($name),*);
        folder_history_contract!(partly_in_parquet, BeforeEachWrite; $($name),*);
        folder_history_contract!(all_in_parquet, AfterEachWrite; $($name),*);
    };
    ($module:ident, $closing:ident; $($name:ident),*) => {
        mod $module {
            use crate::closing_store::{Closing, ClosingStore};
            $(#[tokio::test]
            async fn $name() {
                super::$name(&ClosingStore::new(Closing::$closing)).await;
            })*
        }
    };
}

/// Makes a test of each function on every history store, and on the proxy that stands in for InfluxDB 3.
macro_rules! history_contract {
    ($($name:ident),* $(,)?) => {
        contract!(taxiflow_store::MemoryHistoryStore::new(100_000), crate::influx::start(); $($name),*);
        folder_history_contract!($($name),*);
        mod with_the_answers_of_version_3 {
            $(#[tokio::test]
            async fn $name() {
                let (_server, store) = crate::influx_proxy::start_version_3().await;
                super::$name(&store).await;
            })*
        }
    };
}

#[cfg(test)]
mod cities;
#[cfg(test)]
mod closing_store;
#[cfg(test)]
mod corrections;
#[cfg(test)]
mod erasure;
#[cfg(test)]
mod fleet_trend;
#[cfg(test)]
mod folder_files;
#[cfg(test)]
mod folder_history;
#[cfg(test)]
mod history;
#[cfg(test)]
mod influx;
#[cfg(test)]
mod influx2;
#[cfg(test)]
mod influx3;
#[cfg(test)]
mod influx_limits;
#[cfg(test)]
mod influx_proxy;
#[cfg(test)]
mod live;
#[cfg(test)]
mod live_folder;
#[cfg(test)]
mod redis;
#[cfg(test)]
mod samples;
#[cfg(test)]
mod segments_and_days;
