"""Format 2: results carry their analyses' versions, and any analysis can store by the hour."""

import json
import sqlite3

# What format 1 was analysed with.
_ANY_CHANNEL = {"baseline": "1", "envelopes": "1"}
_COUNTED = {"screening": "1", "rainflow": "1", "residues": "1", "windows": "1"}


def _add_versions(db: sqlite3.Connection) -> None:
    """To each channel's settings, and to those under which raw data were retired."""
    state = {key: json.loads(value) for key, value in db.execute("SELECT * FROM state")}

    def versions(key: str) -> dict[str, str]:
        query = "SELECT 1 FROM spectra WHERE channel = ? LIMIT 1"
        is_counted = db.execute(query, (int(key.removeprefix("channel ")),)).fetchone()
        return _ANY_CHANNEL | (_COUNTED if is_counted else {})

    for key in state:
        if key.startswith("channel "):
            state[key]["versions"] = versions(key)
    for _, used in state.get("retired", []):
        for key in used:
            used[key] = {"hours": used[key], "versions": versions(key)}
    rows = [(json.dumps(value), key) for key, value in state.items()]
    db.executemany("UPDATE state SET value = ? WHERE key = ?", rows)


STEPS = {
    # Format 1 made this table with the first live batch, so it may be there already.
    "catalogue.sqlite": (
        """CREATE TABLE IF NOT EXISTS receipts (
            digest BLOB, received INTEGER, stream INTEGER,
            start_ns INTEGER, end_ns INTEGER, first INTEGER, stop INTEGER, jitter REAL)""",
        "CREATE INDEX IF NOT EXISTS receipts_by_digest ON receipts (digest)",
        "CREATE INDEX IF NOT EXISTS receipts_by_age ON receipts (received)",
        "CREATE INDEX IF NOT EXISTS receipts_by_start ON receipts (stream, start_ns)",
        "CREATE INDEX IF NOT EXISTS receipts_by_end ON receipts (stream, end_ns)",
    ),
    "analysis.sqlite": (
        _add_versions,
        """CREATE TABLE hourly (
            channel INTEGER, analysis TEXT, hour INTEGER, data BLOB,
            PRIMARY KEY (channel, hour, analysis))""",
        # Memos without a version cannot be trusted, and are made again on demand.
        "DROP TABLE memos",
        """CREATE TABLE memos (
            analysis TEXT, name TEXT, version TEXT, fingerprint TEXT, data BLOB,
            PRIMARY KEY (analysis, name))""",
    ),
}
