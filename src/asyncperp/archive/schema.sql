-- The tables that all venues share. Each venue's own are in archive.sql in its folder.
--
-- Files of every released format exist, so a released section never changes. To add a column, a
-- table or a venue, start a section "-- Format N" and raise VERSION in _schema.py. A new file runs
-- every section. An older one runs those that it lacks, and its rows are then read again from raw.
--
-- SQLite stores a type that ends in TEXT as text, and one that ends in INTEGER as an integer.
-- The first word tells an export what the value means.

-- Format 1

CREATE TABLE coverage (
    venue TEXT NOT NULL, account_id TEXT NOT NULL, kind TEXT NOT NULL,
    contract TEXT NOT NULL,  -- '*' for the whole account
    start_at MS_INTEGER NOT NULL, end_at MS_INTEGER NOT NULL,
    PRIMARY KEY (venue, account_id, kind, contract, start_at)
) WITHOUT ROWID;

CREATE TABLE open_orders (
    venue TEXT NOT NULL, account_id TEXT NOT NULL, kind TEXT NOT NULL, contract TEXT NOT NULL,
    order_id TEXT NOT NULL, created_at MS_INTEGER NOT NULL,
    missing_since MS_INTEGER,  -- when it was first neither open nor in history
    lost BOOL_INTEGER NOT NULL DEFAULT 0,  -- no longer looked for
    raw TEXT NOT NULL,
    PRIMARY KEY (venue, account_id, kind, contract, order_id)
) WITHOUT ROWID;

CREATE TABLE delisted (  -- the venue says that the contract does not exist
    venue TEXT NOT NULL, account_id TEXT NOT NULL, kind TEXT NOT NULL, contract TEXT NOT NULL,
    PRIMARY KEY (venue, account_id, kind, contract)
) WITHOUT ROWID;

-- Format 2

CREATE TABLE unfinished (  -- a sync set out to reach end_at, and has failed or is still running
    venue TEXT NOT NULL, account_id TEXT NOT NULL, kind TEXT NOT NULL,
    contract TEXT NOT NULL,  -- '*' for the whole account
    end_at MS_INTEGER NOT NULL,
    PRIMARY KEY (venue, account_id, kind, contract)
) WITHOUT ROWID;
