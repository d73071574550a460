"""Stored runs laid out on one time axis, for users' own scripts."""

from fractions import Fraction

import numpy as np
import xarray

from shm.core.errors import ShmError
from shm.core.grid import SECOND_NS, Run, index_at, time_of
from shm.store.raw import Store

_MOST_SAMPLES = 500_000_000


def read_series(
    store: Store, name: str, start_ns: int | None, end_ns: int | None
) -> xarray.DataArray:
    channel = store.channel(name)
    if start_ns is not None and end_ns is not None and end_ns < start_ns:
        raise ShmError("The end lies before the start.")
    stored_start, stored_end = store.extent(channel) or (0, 0)
    start_ns = stored_start if start_ns is None else start_ns
    end_ns = stored_end if end_ns is None else end_ns
    if (end_ns - start_ns) * channel.rates[-1] / SECOND_NS > _MOST_SAMPLES:
        raise ShmError(
            f"That span of '{name}' is more than {_MOST_SAMPLES:,} samples. Read it in parts."
        )
    runs: list[Run] = []
    at_ns, stored = start_ns, store.read(name, start_ns, end_ns)
    rate = stored[0].rate if stored else channel.rates[-1]
    for run in stored:
        runs += [_gap(rate, at_ns, run.start_ns), run]
        at_ns, rate = time_of(run.stop - 1, run.rate) + 1, run.rate
    runs.append(_gap(rate, at_ns, end_ns))
    times = np.concatenate([run.times_ns() for run in runs]).view("datetime64[ns]")
    return xarray.DataArray(
        np.concatenate([run.values for run in runs]),
        coords={"time": ("time", times, {"timezone": "UTC"})},
        name=name,
        attrs={"units": channel.unit},
    )


def _gap(rate: Fraction, start_ns: int, end_ns: int) -> Run:
    first = index_at(start_ns, rate)
    return Run(rate, first, np.full(max(index_at(end_ns, rate) - first, 0), np.nan, np.float32))
