-- Positions that are not yet in Parquet, and all segments, days and alerts. packs/mod.rs describes them.
CREATE TABLE IF NOT EXISTS packs (
    id INTEGER PRIMARY KEY,
    kind INTEGER NOT NULL,
    day INTEGER NOT NULL,
    run INTEGER NOT NULL,
    first_taxi TEXT NOT NULL,
    last_taxi TEXT NOT NULL,
    items INTEGER NOT NULL,
    first_ms INTEGER NOT NULL,
    last_ms INTEGER NOT NULL,
    tags INTEGER NOT NULL,
    data BLOB NOT NULL
) STRICT;
-- This index has every column but the data, so a search reads no pack that it does not need.
CREATE INDEX IF NOT EXISTS packs_in_order
    ON packs (kind, day, run, first_taxi, last_taxi, items, first_ms, last_ms, tags);

-- The Parquet file of each day. `has_erased` is 1 while it holds positions that `file_taxis` no longer lists.
CREATE TABLE IF NOT EXISTS files (
    day INTEGER PRIMARY KEY,
    name TEXT NOT NULL,
    bytes INTEGER NOT NULL,
    modified_ns INTEGER NOT NULL,
    has_erased INTEGER NOT NULL,
    checksums BLOB NOT NULL
) STRICT;

-- Where each taxi's positions are in the file of a day. `first_row` counts within the row group.
CREATE TABLE IF NOT EXISTS file_taxis (
    day INTEGER NOT NULL,
    taxi_id TEXT NOT NULL,
    row_group INTEGER NOT NULL,
    first_row INTEGER NOT NULL,
    row_count INTEGER NOT NULL,
    first_ms INTEGER NOT NULL,
    last_ms INTEGER NOT NULL,
    PRIMARY KEY (day, taxi_id)
) STRICT, WITHOUT ROWID;

-- This table has one row.
CREATE TABLE IF NOT EXISTS state (
    -- No file has ever had this number in its name, or a higher one.
    unused_number INTEGER NOT NULL,
    -- This is 1 from an erasure until the database has been rebuilt.
    has_erased INTEGER NOT NULL
) STRICT;
INSERT INTO state SELECT 1, 0 WHERE NOT EXISTS (SELECT * FROM state);

-- Samples of each shard's totals, as `Totals` messages. The shard -1 has the totals of the fleet topic.
CREATE TABLE IF NOT EXISTS totals (
    id INTEGER PRIMARY KEY,
    shard INTEGER NOT NULL,
    time_ms INTEGER NOT NULL,
    shards INTEGER NOT NULL,
    published_at_us INTEGER NOT NULL,
    message BLOB NOT NULL,
    UNIQUE (shard, time_ms)
) STRICT;

CREATE TABLE IF NOT EXISTS hotspots (
    time_ms INTEGER NOT NULL,
    city TEXT NOT NULL,
    list_index INTEGER NOT NULL,
    message BLOB NOT NULL,
    UNIQUE (time_ms, city, list_index)
) STRICT;
