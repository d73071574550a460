"""Filled-in damage and forecast intervals against the simulator's true vehicles."""

import tempfile
import time
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from shm.assessment.fatigue import miner_for
from shm.assessment.life_load import LifeLoad, project
from shm.assessment.results import site_result
from shm.assessment.totals import Totals
from shm.assessment.update import update_site
from shm.core.grid import HOUR_NS
from shm.loads.model import fit_load_model
from shm.loads.windows import window_edges
from shm.service.demo import simulated_site, store_records
from shm.signals.cycles import Cycles
from shm.signals.rainflow import count_cycles
from shm.simulation import Viaduct
from shm.simulation.traffic import Traffic, vehicles_in
from shm.site.folder import Site, create_site

ZONE = "Europe/Zurich"
_SEEDS, _CUTS, _HOURS = 40, 3, 13 * 168


def true_damage(seed: int) -> pd.Series:
    """Σ (lorry weight)⁵ for each hour of a quarter, which starts on another date for each seed."""
    start = pd.Timestamp("2025-01-06 06:00") + pd.Timedelta(days=9 * seed)
    hours = pd.date_range(start.tz_localize(ZONE), periods=_HOURS, freq="h")
    traffic = Traffic(seed, ZoneInfo(ZONE), "CH", 2000, 0)
    lorries = (vehicles_in(traffic, hour.value // HOUR_NS).axles_kn for hour in hours)
    return pd.Series([np.sum(axles.sum(axis=1) ** 5) for axles in lorries], hours)


def outages(seed: int) -> np.ndarray:
    """A fifth of the hours, in spells of 3 hours to a week."""
    rng, cut = np.random.default_rng(seed), np.zeros(_HOURS, bool)
    while (left := _HOURS // 5 - cut.sum()) > 0:
        length = min(rng.integers(3, 169), left)
        start = rng.integers(1, _HOURS - length)
        cut[start : start + length] = True
    return cut


def by_window(hourly: pd.Series) -> pd.DataFrame:
    edges = window_edges(hourly.index[0], hourly.index[-1], ZONE)
    starts = edges[edges.searchsorted(hourly.index, side="right") - 1]
    return hourly.groupby(starts).agg(["sum", "count", "size"])


def projected(site: Site, hourly: pd.Series) -> LifeLoad:
    table, none = by_window(hourly), Cycles.join([])
    windows = pd.DataFrame({"measured_hours": table["count"], "coverage": table["count"] / 12})
    end = hourly.index[-1] + pd.Timedelta(hours=1)
    totals = Totals(hourly.index[0], end, windows, none, none, 0, {}, {})
    return project(site, "SG", totals, table["sum"])


def through_the_pipeline(folder: Path) -> None:
    """One quarter from samples at 4 Hz, against a count of the true traffic strain."""
    viaduct, cut = Viaduct(rate_hz=4, gauges=1), outages(0)
    site, start = simulated_site(folder, viaduct), pd.Timestamp("2025-03-03 06:00", tz=ZONE)
    settings = site.config.details_for(viaduct.names)["midspan-cover-plate"]
    miner, truth = miner_for(str(settings.curve), settings), np.zeros(2)
    edges = np.r_[0, np.flatnonzero(np.diff(cut)) + 1, _HOURS]
    for first, stop in pairwise(edges):
        span = (start + pd.Timedelta(hours=int(hour)) for hour in (first, stop))
        record = viaduct.record(next(span), next(span))
        truth[int(cut[first])] += miner.damage(count_cycles(record.traffic["SG1"], 1.0))
        if not cut[first]:
            store_records(site, iter([record]))
    update_site(site)
    clock = time.process_time()
    found = site_result(site).details[0].summary()
    clock = time.process_time() - clock
    error = (found["damage_traffic"] + found["damage_filled_in"]) / truth.sum() - 1
    low, high = np.array(found["damage_filled_in_interval"]) / truth[1]
    print(
        f"Through the pipeline: total {error:+.1%}; interval {low:.2f} to {high:.2f} of the truth"
    )
    print(f"  results again in {clock:.3f} s; thermal {found['thermal']}")
    assert abs(error) < 0.05


def main() -> None:
    rows, weeks, steps = [], [], []
    with tempfile.TemporaryDirectory() as folder:
        site = create_site(Path(folder) / "site", timezone=ZONE, country="CH")
        for seed in range(_SEEDS):
            truth = true_damage(seed)
            for cut in map(outages, range(seed * _CUTS, (seed + 1) * _CUTS)):
                found, measured = projected(site, truth.mask(cut)), truth[~cut].sum()
                total = measured * (1 + found.windows["filled_in"].sum())
                low, high = found.filled_in_interval
                inside = low <= truth[cut].sum() / measured <= high
                rows.append([abs(total / truth.sum() - 1), inside, found.change is not None])
            table = by_window(truth)
            rates = table["sum"] / table["size"]
            for first in (0, 56, 112):
                month, week = rates.iloc[first : first + 56], rates.iloc[first + 56 : first + 70]
                sums = fit_load_model(month, "CH").simulate(14, 400).sum(axis=1)
                weeks.append(0.05 < np.mean(sums < week.sum()) < 0.95)
                # The equivalent range, where noise keeps the number of cycles constant.
                if checked := fit_load_model(month**0.2, "CH").validate():
                    steps.append(checked.coverage)
        through_the_pipeline(Path(folder) / "simulated")
    errors, covered, alarms = np.transpose(rows)
    print(f"{len(rows)} simulated quarters with 20% cut out")
    print(f"  error of the total: median {np.median(errors):.1%}, worst {errors.max():.1%}")
    print(f"  90% intervals cover {covered.mean():.0%}; false changes of traffic {alarms.sum():g}")
    print(f"{len(weeks)} simulated months: 90% intervals cover")
    print(f"  the next week's sum {np.mean(weeks):.0%}")
    print(
        f"  held-out windows {np.mean(steps):.0%}, and under 60% in {sum(s < 0.6 for s in steps)}"
    )
    assert errors.max() < 0.05


if __name__ == "__main__":
    main()
