"""A simulated site with years of results, made in about a minute.

One week of one gauge is simulated and analysed. Its results are repeated, each window a little
heavier or lighter, and given to every channel. The details differ in their stress factor. Raw
samples exist for the first minute and the last 2 to 14 hours. Minute envelopes and unpooled
window spectra exist for the last six weeks.
So updates with new data work, but `--full` and changed analysis settings do not.
"""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from shm.assessment.update import update_site
from shm.core.analyses import Analysis
from shm.core.grid import HOUR_NS
from shm.service.demo import records, simulated_site, store_records
from shm.signals.cycles import Cycles
from shm.simulation.viaduct import THERMOMETER, Viaduct
from shm.site.folder import Site, create_site, open_site
from shm.store.health import HealthStore
from shm.store.packing import fingerprint
from shm.store.records import Count, Counts, Window

VIADUCT = Viaduct(timezone="UTC", country=None, rate_hz=20, gauges=1)
_WEEK, _WINDOW, _DAY_START = 168, 12, 6
_STRESS_FACTORS = (1.2, 1.3, 1.4, 1.5)


def build(folder: Path, channels: int = 32, days: int = 730) -> Site:
    """Channels SG1, SG2, … and T1, with a record that ends now. It is up to date."""
    now = datetime.now(UTC).replace(microsecond=0)
    hour = int(now.timestamp()) // 3600 - 2
    stop = hour - (hour - _DAY_START) % _WINDOW
    first, names = stop - 24 * days, [f"SG{number + 1}" for number in range(channels)]
    site = _create(folder, names)
    for span in ((_time(first), _time(first + 1 / 60)), (_time(stop), now)):
        parts = records(VIADUCT, *span)
        store_records(
            site, (replace(p, strain=dict.fromkeys(names, p.strain["SG1"])) for p in parts)
        )
    with patch.object(site.analysis, "remember", _shared(site.analysis.remember)):
        update_site(site)
        with tempfile.TemporaryDirectory() as scratch:
            week = simulated_site(Path(scratch), VIADUCT)
            store_records(week, records(VIADUCT, _time(stop - _WEEK), _time(stop)))
            update_site(week)
            _repeat(week, site, first, stop)
            _repeat_health(week, site, first, stop)
        _copy_to_others(site, names, stop)
        update_site(site)
    return open_site(folder)


def _time(hour: float) -> datetime:
    return datetime.fromtimestamp(round(hour * 3600), UTC)


def _create(folder: Path, names: list[str]) -> Site:
    tables = [
        f'\n[channels.{name}]\ntemperature = "{THERMOMETER}"\nposition = [{5 * (at // 2)}, '
        f'{6 * (at % 2)}]\n\n[details.weld-{at + 1}]\nchannel = "{name}"\n'
        f"stress_factor = {_STRESS_FACTORS[at % len(_STRESS_FACTORS)]}\n"
        for at, name in enumerate(names)
    ]
    return create_site(
        folder,
        name="Simulated long record",
        simulated=True,
        timezone=VIADUCT.timezone,
        opened=1975,
        curve="ec3:71",
        more_toml="".join(tables),
    )


def _shared(remember: Callable[..., Any]) -> Callable[..., Any]:
    """Equal channels have equal sums and models, so each is computed once and stored for all."""
    known: dict[tuple[str, str], Any] = {}

    def shared(
        analysis: Analysis, name: str, inputs: Sequence[Any], compute: Callable[[], Any]
    ) -> Any:
        key = analysis.name + name.split()[0], fingerprint(*inputs)

        def once() -> Any:
            if key not in known:
                known[key] = compute()
            return known[key]

        return remember(analysis, name, inputs, once)

    return shared


def _repeat(week: Site, site: Site, first: int, stop: int) -> None:
    """The week's rows, over the hours from `first` to `stop` of SG1 and the thermometer."""
    random = np.random.default_rng(0)
    with site.analysis.db.writing() as db, week.analysis.db.reading() as source:
        for table in ("hours", "minutes", "spectra", "joins", "faults", "events", "windows"):
            db.execute(f"DELETE FROM {table} WHERE hour < ?", (stop,))
        for name in ("SG1", THERMOMETER):
            own, number = week.store.channel(name).id, site.store.channel(name).id
            hours, minutes, events = (
                source.execute(f"SELECT * FROM {table} WHERE channel = ?", (own,)).fetchall()
                for table in ("hours", "minutes", "events")
            )
            exact = list(week.analysis.windows(own, 0, stop))
            pooled = [_with_cycles(window, lambda cycles: cycles.pooled(16)) for window in exact]
            for shift in range(0, first - stop, -_WEEK):
                ns, size = shift * HOUR_NS, random.lognormal(0, 0.03)
                recent = shift > -6 * _WEEK
                tables = {
                    "hours": [(*r[1:6], r[6] + ns, r[7] + ns, *r[8:]) for r in hours],
                    "minutes": [r[1:] for r in minutes if recent],
                    "events": [(r[1], r[2] + ns, r[3] * size) for r in events],
                }
                for table, rows in tables.items():
                    if moved := [(number, h + shift, *r) for h, *r in rows if h + shift >= first]:
                        marks = ", ".join("?" * len(moved[0]))
                        db.executemany(f"INSERT INTO {table} VALUES ({marks})", moved)
                for window in (
                    w for w in (exact if recent else pooled) if w.start + shift >= first
                ):
                    new = _varied(window, shift, size * random.lognormal(0, 0.02), random)
                    site.analysis.put_window(number, new.start, new.stop, new)


def _repeat_health(week: Site, site: Site, first: int, stop: int) -> None:
    """The week's whole days in turn, so that an update has years of health to judge."""
    whole, store = HealthStore(week.analysis).days()[1:-1], HealthStore(site.analysis)
    channels = sorted(site.store.channels().values(), key=lambda channel: channel.id)
    places = {week.store.channel(name).id: name for name in ("SG1", THERMOMETER)}
    row_of = {places[number]: row for row, number in enumerate(sorted(places))}
    rows = [row_of.get(channel.name, row_of["SG1"]) for channel in channels]
    with site.analysis.db.writing():
        for number in range(first // 24 + 1, stop // 24):
            source = whole[number % len(whole)][2]
            day = {key: source[key][rows] for key in source if key != "noise"}
            day["channels"] = np.array([channel.id for channel in channels])
            day["noise"] = source["noise"].repeat(day["fast"].sum(), axis=0)
            store.put_day(24 * number, 24 * number + 24, day, [])


def _varied(window: Window, shift: int, size: float, random: np.random.Generator) -> Window:
    """So many hours later, with ranges of `size` times their own, and a few cycles more or less."""
    more, summary = random.lognormal(0, 0.04), dict(window.summary)
    for key in ("mean", "equivalent", "max"):
        summary[f"{key}_range_microstrain"] *= size
    for key in ("start_ns", "end_ns"):
        summary[key] += shift * HOUR_NS
    summary["cycles"] *= more
    summary["log_mean"] += np.log(size)
    summary["log_sd"] *= random.lognormal(0, 0.01)
    moved = Window(window.start + shift, window.stop + shift, summary, window.counts)
    return _with_cycles(moved, lambda c: Cycles(c.ranges * size, c.means, c.counts * more))


def _with_cycles(window: Window, change: Callable[[Cycles], Cycles]) -> Window:
    both = window.counts.traffic, window.counts.slow
    return replace(window, counts=Counts(*(Count(change(c.closed), c.residue) for c in both)))


def _copy_to_others(site: Site, names: list[str], stop: int) -> None:
    source, *others = (site.store.channel(name).id for name in names)
    for other in others:
        with site.analysis.db.writing() as db:
            for table in ("hours", "minutes", "events", "windows"):
                columns = ", ".join(r[1] for r in db.execute(f"PRAGMA table_info({table})"))
                db.execute(
                    f"INSERT INTO {table} SELECT {columns.replace('channel', '?')} FROM {table} "
                    "WHERE channel = ? AND hour < ?",
                    (other, source, stop),
                )
