"""Any record, at any rate and time, from a logger's file to every output.

For a longer search, WHOLE_CHAIN_EFFORT multiplies the examples and WHOLE_CHAIN_SEED draws others.
"""

import math
import os
import re
import tempfile
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
import rainflow
from hypothesis import HealthCheck, Phase, example, given, seed, settings
from hypothesis import strategies as st

from tests.chain import EXPORTS, assert_readable, dashboard_words, exported, report_words

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

SECOND_NS = 10**9
MPA_PER_MICROSTRAIN = 0.2
LOG_K = 12
RATES = "1/3600 1/600 1/180 1/7 1/3 1 5/2 30 100/3 100 128 256 1024 50000/31 4800".split()  # noqa: SIM905
ZONES = (
    "UTC",
    "Europe/Zurich",
    "Asia/Kolkata",
    "Asia/Kathmandu",
    "America/St_Johns",
    "America/Sao_Paulo",
    "America/Havana",
    "Australia/Lord_Howe",
    "Pacific/Apia",
    "Pacific/Kiritimati",
    "Africa/Monrovia",
)
MOMENTS = (
    ("1970-01-01T00:00Z", "America/St_Johns"),
    ("1972-01-07T00:44:30Z", "Africa/Monrovia"),  # The offset had seconds until then.
    ("1999-12-31T23:00Z", "Europe/Zurich"),
    ("2011-12-30T10:00Z", "Pacific/Apia"),  # A whole day is skipped.
    ("2017-10-15T03:00Z", "America/Sao_Paulo"),  # Midnight is skipped.
    ("2018-02-18T02:00Z", "America/Sao_Paulo"),
    ("2020-12-31T18:30Z", "Asia/Kolkata"),
    ("2023-10-01T04:00Z", "America/Asuncion"),  # A month starts without its midnight.
    ("2023-11-05T05:00Z", "America/Havana"),  # Midnight comes twice.
    ("2024-02-29T00:00Z", "UTC"),
    ("2024-03-31T01:00Z", "Europe/Zurich"),
    ("2024-04-06T15:00Z", "Australia/Lord_Howe"),  # The clocks change by half an hour.
    ("2024-10-05T15:30Z", "Australia/Lord_Howe"),
    ("2024-10-27T01:00Z", "Europe/Zurich"),
    ("2024-12-31T10:00Z", "Pacific/Kiritimati"),
    ("2025-01-01T00:00Z", "America/St_Johns"),
    ("2038-01-19T03:14:08Z", "UTC"),
    ("2100-03-01T00:00Z", "Asia/Kathmandu"),
    ("2199-01-01T00:00Z", "Europe/Zurich"),  # Ingest takes samples until 2200.
)


def ns(text):
    """pandas reads no offset that has seconds, and `datetime` keeps no nanoseconds."""
    wall, offset = re.fullmatch(r"(.*T[\d:.]+)(.*)", text).groups()
    east = datetime.strptime(offset, "%z").utcoffset()
    return (pd.Timestamp(wall) - east).as_unit("ns").value


def iso(time_ns):
    return pd.Timestamp(time_ns, tz="UTC").isoformat()


@dataclass(frozen=True)
class Record:
    rate: str
    start: str
    zone: str = "UTC"
    lengths: tuple[int, ...] = (100,)
    """In samples: a stretch of data, then a gap and another stretch, and so on."""
    stamped: bool = False
    """One file with a time in each row, or else a file for each stretch, with `--start`."""
    life_years: int = 100
    opened: int | None = None
    window_hours: int = 12

    @property
    def step_ns(self):
        return SECOND_NS / Fraction(self.rate)

    def stretches(self):
        """The number of each sample, counted from the first."""
        edges = np.cumsum([0, *self.lengths])
        return [np.arange(*pair) for pair in zip(edges[::2], edges[1::2], strict=True)]

    def time_ns(self, number):
        return ns(self.start) + math.floor(int(number) * self.step_ns)


@st.composite
def records(draw):
    any_rate = st.builds(Fraction, st.integers(1, 2000), st.integers(1, 9)).map(str)
    rate = draw(st.sampled_from(RATES) | any_rate)
    step_ns = SECOND_NS / Fraction(rate)
    size = st.integers(1, 4) | st.integers(5, 1000) | st.integers(400, 1000)
    gap = st.integers(2, 50) | st.integers(1, 200).map(lambda h: int(h * 3.6e12 / step_ns) + 2)
    lengths = [draw(size)]
    for _ in range(draw(st.integers(0, 2))):
        lengths += [draw(gap), draw(size)]
    moment, zone = draw(
        st.sampled_from(MOMENTS)
        | st.tuples(st.integers(0, ns("2199-01-01T00:00Z")).map(iso), st.sampled_from(ZONES))
    )
    # The moment is the record's start or its end, or lies inside it.
    before = draw(st.sampled_from([0, sum(lengths)]) | st.integers(0, sum(lengths)))
    odd_ns = draw(st.sampled_from([0, 1, -1, 999]) | st.integers(0, SECOND_NS))
    start_ns = max(ns(moment) - int(before * step_ns) + odd_ns, 0)
    # Stamps of other years are taken for those of a faulty clock, and set aside.
    stamped = 2002 <= pd.Timestamp(start_ns).year <= 2025 and draw(st.booleans())
    life_years = draw(st.sampled_from([100, 1, 300]))
    opened = draw(st.sampled_from([None, 1957, 1800]))
    hours = draw(st.sampled_from([12, 24, 2, 1]))
    return Record(rate, iso(start_ns), zone, tuple(lengths), stamped, life_years, opened, hours)


def ingest(cli, record, site, strains):
    flags = "--rate", float(Fraction(record.rate))
    tables = [pd.DataFrame({"SG [microstrain]": strain}) for strain in strains]
    if record.stamped:
        times = [iso(record.time_ns(number)) for number in np.concatenate(record.stretches())]
        pd.concat(tables).set_axis(pd.Index(times, name="Time")).to_csv(site.parent / "all.csv")
        cli("ingest", site, site.parent / "all.csv", *flags)
        return
    for table, numbers in zip(tables, record.stretches(), strict=True):
        table.to_csv(path := site.parent / f"from-{numbers[0]}.csv", index=False)
        cli("ingest", site, path, *flags, "--start", iso(record.time_ns(numbers[0])))


def miner_sum(strain):
    """By the `rainflow` package, which needs a third point to see the range between two."""
    cycles = rainflow.count_cycles([*strain, strain[-1]])
    return sum(count * (size * MPA_PER_MICROSTRAIN) ** 3 for size, count in cycles) / 10**LOG_K


def check_status(cli, record, site):
    """Stores and analyses the record. Returns its strain, and the times of its start and end."""
    site.mkdir()
    opened = f"opened = {record.opened}\n" if record.opened else ""
    (site / "site.toml").write_text(
        f'{opened}timezone = "{record.zone}"\nservice_life_years = {record.life_years}\n'
        f'[defaults]\ncurve = "basquin:m=3,logk={LOG_K}"\nslow_cycles = true\n'
        f"modulus_gpa = {1000 * MPA_PER_MICROSTRAIN}\n"
        f"[analysis]\nscreening = false\nwindow_hours = {record.window_hours}\n"
    )
    # Even numbers, so that no range lies at or under the gate of 1 µε.
    random = np.random.default_rng(0)
    strains = [2.0 * random.integers(-40, 40, len(numbers)) for numbers in record.stretches()]
    strain = np.concatenate(strains)

    ingest(cli, record, site, strains)
    assert_readable(cli("update", site).out)

    (detail,) = cli("status", site, "--json").json["details"]
    start_ns, end_ns = ns(detail["start"]), ns(detail["end"])
    assert (detail["samples"], detail["masked"]) == (len(strain), 0)
    # A record moves onto its rate's grid. Ingest rounds up from 0.44 of a step, and not from a
    # half, at which loggers do sample. Times on the grid are rounded down to nanoseconds.
    assert -0.45 * record.step_ns - 1 <= start_ns - ns(record.start) <= 0.56 * record.step_ns
    assert abs(end_ns - start_ns - sum(record.lengths) * record.step_ns) <= 1
    assert detail["monitored_hours"] == pytest.approx(len(strain) * record.step_ns / 3.6e12)
    assert detail["coverage"] == pytest.approx(len(strain) / sum(record.lengths), rel=1e-5)
    assert detail["damage_with_slow_cycles"] == pytest.approx(miner_sum(strain), rel=1e-3)
    first_year = record.opened or pd.Timestamp(start_ns).year
    assert detail["last_service_year"] == first_year + record.life_years - 1
    return strain, start_ns, end_ns


def check_outputs(cli, record, site):
    strain, start_ns, end_ns = check_status(cli, record, site)
    folder, zone, numbers = site.parent, ZoneInfo(record.zone), np.concatenate(record.stretches())

    for command in ("status", "reliability"):
        run = cli(command, site)
        assert "SG" in run.out
        assert_readable(run.out + run.err)
    assert cli("reliability", site, "--json").json["details"][0]["name"] == "SG"

    tables = {what: exported(cli, site, what) for what in EXPORTS}
    assert tables["samples"]["SG [microstrain]"].tolist() == strain.tolist()
    for time, number in zip(tables["samples"]["time"], numbers, strict=True):
        assert abs(ns(time) - start_ns - int(number) * record.step_ns) <= 1
    assert tables["windows"]["samples"].sum() == len(strain)
    life = tables["reliability"]
    assert life["year"].iloc[0] == (record.opened or pd.Timestamp(start_ns).year)
    assert life["damage_measured"].iloc[-1] == pytest.approx(miner_sum(strain), rel=1e-3)

    first, end = (datetime.fromtimestamp(time // SECOND_NS, zone) for time in (start_ns, end_ns))
    report = report_words(cli, site, folder / "whole.html")
    assert f"{first:%Y-%m-%d %H:%M:%S}" in report
    assert f"{end:%Y-%m-%d %H:%M:%S}" in report
    # Periods are cut at whole UTC hours, and an hour belongs to the one in which it ends.
    filed = datetime.fromtimestamp(start_ns // SECOND_NS // 3600 * 3600 + 3599, zone)
    month = report_words(cli, site, folder / "month.html", "--period", f"{filed:%Y-%m}")
    assert f"{filed:%B %Y}" in month
    assert f"{first:%Y-%m-%d %H:%M:%S}" in month

    assert f"{end:%Y-%m-%d %H:%M:%S}" in dashboard_words(site)["live"]


def search(examples):
    """Without shrinking, which would take many minutes at seconds for each example."""
    chosen = settings(
        max_examples=examples * int(os.environ.get("WHOLE_CHAIN_EFFORT", "1")),
        phases=[Phase.explicit, Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    return lambda test: seed(int(os.environ.get("WHOLE_CHAIN_SEED", "0")))(chosen(test))


@search(15)
@given(records())
# The record ends between two microseconds.
@example(Record("30", "2026-01-01T12:00Z", lengths=(101,)))
# The clocks skip a day just before the record, and inside it.
@example(Record("46/3", "2011-12-30T10:00:00.000000001Z", "Pacific/Apia", (20,)))
@example(Record("1/3600", "2011-12-20T10:00Z", "Pacific/Apia", (300, 30, 100)))
# They skip a window of the forecast, and half of a measured one.
@example(Record("1/3600", "2024-03-01T10:00Z", "Europe/Zurich", (340,), window_hours=1))
@example(Record("1/600", "2024-10-05T13:00Z", "Australia/Lord_Howe", (40,), window_hours=1))
def test_any_record_has_its_samples_span_and_damage(cli, record):
    with tempfile.TemporaryDirectory() as folder:
        check_status(cli, record, Path(folder, "site"))


@search(2)
@given(records())
# Failure is all but sure, so no plan keeps the target.
@example(
    Record(
        "50000/31",
        "2020-12-31T06:25:35.4242944Z",
        "Asia/Kolkata",
        (151, 1010322582, 448, 34, 4),
        True,
        300,
    )
)
# Two milliseconds to plot, far from 1970, in the half hour that goes to the next year's report.
@example(Record("1024", "2198-12-31T18:29:59.99Z", "Asia/Kolkata", (2,), opened=1800))
def test_any_record_reaches_every_output(cli, record):
    with tempfile.TemporaryDirectory() as folder:
        check_outputs(cli, record, Path(folder, "site"))
