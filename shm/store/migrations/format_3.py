"""Format 3: the health of each channel, and the hours in which it failed."""

STEPS = {
    "analysis.sqlite": (
        "CREATE TABLE health_days (hour INTEGER PRIMARY KEY, stop INTEGER, data BLOB)",
        """CREATE TABLE health (
            channel INTEGER, hour INTEGER, stop INTEGER, hours INTEGER, sign INTEGER, factor REAL,
            PRIMARY KEY (channel, hour)) WITHOUT ROWID""",
        "CREATE INDEX hourly_by_analysis ON hourly (channel, analysis, hour)",
        """CREATE TABLE failed_hours (
            channel INTEGER, hour INTEGER, PRIMARY KEY (channel, hour)) WITHOUT ROWID""",
        """CREATE TABLE confirmed_faults (
            channel INTEGER, hour INTEGER, start_ns INTEGER,
            PRIMARY KEY (channel, start_ns)) WITHOUT ROWID""",
        "CREATE INDEX confirmed_faults_by_hour ON confirmed_faults (hour)",
        # A failed hour keeps what was counted in it, so that an overrule can bring that back.
        """CREATE VIEW usable_hours AS SELECT
            h.channel AS channel, h.hour AS hour, samples, start_ns, end_ns, raw_min, raw_max,
            iif(f.hour IS NULL, masked, samples) AS masked,
            iif(f.hour IS NULL, seconds, 0.0) AS seconds,
            iif(f.hour IS NULL, noise, NULL) AS noise,
            iif(f.hour IS NULL, baseline, NULL) AS baseline,
            iif(f.hour IS NULL, traffic_min, NULL) AS traffic_min,
            iif(f.hour IS NULL, traffic_max, NULL) AS traffic_max
            FROM hours h LEFT JOIN failed_hours f ON f.channel = h.channel AND f.hour = h.hour""",
    ),
}
