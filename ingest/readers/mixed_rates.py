"""Channels of several rates in one table, each empty on the rows between its samples.

Read as one clock, a slower channel would be mostly gaps, and its damage per year overstated.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from shm.core.errors import name_some
from shm.readers import Note, Rows

_FEWEST_SAMPLES = 8


def split_rates(items: Iterable[Rows | Note]) -> Iterator[Rows | Note]:
    """The batches of one table, with such channels apart. Its first batch shows which they are."""
    groups: dict[str, list[int]] = defaultdict(list)
    for item in items:
        if isinstance(item, Note) or item.stamps_ns is None:
            yield item
            continue
        if not groups:
            for at, values in enumerate(item.values):
                groups[_own_step(item.stamps_ns, values)].append(at)
            if names := [item.columns[at].name for step in groups if step for at in groups[step]]:
                yield Note(f"Read at their own rate, without the empty rows: {name_some(names)}.")
        if not any(groups):
            yield item
            continue
        for step, members in groups.items():
            values = item.values[members]
            kept = ~np.isnan(values).all(axis=0) if step else slice(None)
            columns = tuple(item.columns[at] for at in members)
            yield replace(
                item, columns=columns, values=values[:, kept], stamps_ns=item.stamps_ns[kept]
            )


def _own_step(stamps_ns: NDArray[np.int64], values: NDArray[np.floating]) -> str:
    """A channel's step to four digits, if it is steady and longer than the table's; else empty."""
    valid = ~np.isnan(values)
    if not _FEWEST_SAMPLES <= np.count_nonzero(valid) < len(values):
        return ""
    own, table = np.diff(stamps_ns[valid]), np.diff(stamps_ns)
    step = float(np.median(own))
    shorter = table[(table >= 0) & (table <= 1.01 * step)]
    if step <= 0 or not len(shorter) or np.mean(np.abs(own - step) <= 0.01 * step) < 0.9:
        return ""
    return f"{step:.3e}" if step > 1.005 * shorter.mean() else ""
