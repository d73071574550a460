"""Format 1: the tables of the first release."""

STEPS = {
    "catalogue.sqlite": (
        "CREATE TABLE revision (number INTEGER NOT NULL)",
        "INSERT INTO revision SELECT 0 WHERE NOT EXISTS (SELECT 1 FROM revision)",
        """CREATE TABLE channels (
            id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, unit TEXT NOT NULL)""",
        """CREATE TABLE rates (
            channel INTEGER, rate TEXT, PRIMARY KEY (channel, rate)) WITHOUT ROWID""",
        """CREATE TABLE blocks (
            channel INTEGER, rate TEXT, block INTEGER, first INTEGER, stop INTEGER, samples
            INTEGER, checksum INTEGER, revision INTEGER, PRIMARY KEY (channel, rate, block))
            WITHOUT ROWID""",
        "CREATE INDEX blocks_by_revision ON blocks (revision)",
        """CREATE TABLE journal (
            id INTEGER PRIMARY KEY AUTOINCREMENT, channel INTEGER, rate TEXT, first INTEGER,
            stop INTEGER, revision INTEGER, samples BLOB)""",
        "CREATE INDEX journal_by_channel ON journal (channel, rate, stop)",
        "CREATE TABLE limits (name TEXT PRIMARY KEY, hour INTEGER)",
        """CREATE TABLE aside (
            file TEXT, channel TEXT, origin TEXT, samples INTEGER, start_ns INTEGER, end_ns
            INTEGER, PRIMARY KEY (file, channel))""",
    ),
    "analysis.sqlite": (
        "CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT)",
        """CREATE TABLE todo (
            channel INTEGER, hour INTEGER, step INTEGER, PRIMARY KEY (channel, hour)) WITHOUT
            ROWID""",
        """CREATE TABLE hours (
            channel INTEGER, hour INTEGER, samples INTEGER, masked INTEGER, seconds REAL,
            noise REAL, start_ns INTEGER, end_ns INTEGER, raw_min REAL, raw_max REAL, baseline
            REAL, traffic_min REAL, traffic_max REAL, PRIMARY KEY (channel, hour)) WITHOUT
            ROWID""",
        """CREATE TABLE minutes (
            channel INTEGER, hour INTEGER, data BLOB, PRIMARY KEY (channel, hour))""",
        """CREATE TABLE spectra (
            channel INTEGER, hour INTEGER, data BLOB, PRIMARY KEY (channel, hour))""",
        """CREATE TABLE joins (
            channel INTEGER, hour INTEGER, data BLOB, PRIMARY KEY (channel, hour))""",
        """CREATE TABLE faults (
            channel INTEGER, hour INTEGER, start_ns INTEGER, end_ns INTEGER, reason TEXT,
            samples INTEGER, cycles BLOB)""",
        "CREATE INDEX faults_by_hour ON faults (channel, hour)",
        """CREATE TABLE events (
            channel INTEGER, hour INTEGER, time_ns INTEGER, size REAL, PRIMARY KEY (channel,
            hour, time_ns)) WITHOUT ROWID""",
        "CREATE INDEX events_by_size ON events (channel, size)",
        """CREATE TABLE windows (
            channel INTEGER, hour INTEGER, stop INTEGER, stamp TEXT, summary TEXT, data BLOB,
            PRIMARY KEY (channel, hour))""",
        "CREATE INDEX window_stamps ON windows (channel, hour, stop, stamp)",
        "CREATE TABLE memos (name TEXT PRIMARY KEY, fingerprint TEXT, data BLOB)",
    ),
    "alarms.sqlite": (
        "CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT)",
        """CREATE TABLE alarms (
            id INTEGER PRIMARY KEY, kind TEXT, subject TEXT, level TEXT, message TEXT, opened
            REAL, cleared REAL, acknowledged_by TEXT)""",
        "CREATE INDEX alarms_by_clearing ON alarms (cleared)",
        """CREATE TABLE log (
            id INTEGER PRIMARY KEY, alarm INTEGER, time REAL, event TEXT, level TEXT, who
            TEXT, text TEXT)""",
        "CREATE INDEX log_by_alarm ON log (alarm)",
        "CREATE TABLE overloads (time_ns INTEGER PRIMARY KEY)",
        """CREATE TABLE outbox (
            number INTEGER PRIMARY KEY, id TEXT, route TEXT, content TEXT, queued REAL, due
            REAL, attempts INTEGER, error TEXT)""",
        "CREATE TABLE reports (period TEXT PRIMARY KEY, written REAL)",
    ),
    "inspections.sqlite": (
        """CREATE TABLE inspections (
            id INTEGER PRIMARY KEY, detail TEXT, date TEXT, method TEXT, depth_mm REAL,
            length_mm REAL, repaired INTEGER, note TEXT, recorded_by TEXT, recorded TEXT,
            withdrawn_by TEXT, withdrawn TEXT, withdrawn_note TEXT)""",
    ),
    "history.sqlite": (
        """CREATE TABLE results (
            detail TEXT NOT NULL, day TEXT NOT NULL, updated TEXT NOT NULL, data TEXT NOT
            NULL, PRIMARY KEY (detail, day) ) WITHOUT ROWID""",
    ),
    "watch.sqlite": (
        """CREATE TABLE files (
            path BLOB PRIMARY KEY, signature TEXT, place TEXT, refusal TEXT, settings TEXT)
            WITHOUT ROWID""",
        "CREATE TABLE beginnings (fingerprint TEXT PRIMARY KEY, place TEXT) WITHOUT ROWID",
    ),
}
