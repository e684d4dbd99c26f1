CREATE TABLE settings (key TEXT PRIMARY KEY, json TEXT NOT NULL);

CREATE TABLE photo (id INTEGER PRIMARY KEY CHECK (id = 1), encoded BLOB NOT NULL);

CREATE TABLE back_photo (id INTEGER PRIMARY KEY CHECK (id = 1), encoded BLOB NOT NULL);

CREATE TABLE scans (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL,
    created TEXT NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%SZ')),
    finished INTEGER NOT NULL,
    freqs_hz TEXT NOT NULL,
    channels TEXT NOT NULL,
    provenance TEXT NOT NULL,
    plan TEXT,
    corrections TEXT NOT NULL,
    state INTEGER NOT NULL DEFAULT 1
);

CREATE TABLE readings (
    id INTEGER PRIMARY KEY,
    scan_id INTEGER NOT NULL REFERENCES scans ON DELETE CASCADE,
    role TEXT NOT NULL,
    channel TEXT NOT NULL,
    x_m REAL NOT NULL,
    y_m REAL NOT NULL,
    z_m REAL NOT NULL,
    unix_s REAL NOT NULL,
    samples BLOB NOT NULL
);
CREATE INDEX readings_by_scan ON readings (scan_id);

CREATE TABLE results (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    scan_id INTEGER NOT NULL REFERENCES scans ON DELETE CASCADE,
    json TEXT NOT NULL
);
