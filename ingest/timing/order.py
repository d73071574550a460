"""Rows that are out of order or repeated, told apart from jitter and from a clock set back."""

import numpy as np
from numpy.typing import NDArray

Stamps = NDArray[np.int64]
Values = NDArray[np.float32]

_MOST_PIECES = 200


def is_newest_first(stamps_ns: Stamps) -> bool:
    steps = np.diff(stamps_ns)
    return bool(np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0))


def is_coarse(steps_ns: Stamps) -> bool:
    """Whether stamps repeat as a rule, because they are coarser than the sampling step."""
    return _are_many(int(np.count_nonzero(steps_ns == 0)), len(steps_ns))


def put_in_order(stamps_ns: Stamps, values: Values) -> list[tuple[Stamps, Values]]:
    """Pieces whose rows are in the order sampled, without rows that were written twice.

    There are several pieces where the clock was set back: sorting would then shuffle two
    stretches of signal into each other, and make up cycles.
    """
    if (stamps_ns[1:] > stamps_ns[:-1]).all():
        return [(stamps_ns, values)]
    stamps_ns, values = _without_repeats(stamps_ns, values)
    steps = np.diff(stamps_ns)
    back = np.flatnonzero(steps < 0)
    if not len(back):
        return [(stamps_ns, values)]
    order = np.argsort(stamps_ns, kind="stable")
    if not is_coarse(steps):
        in_order = _without_repeats(stamps_ns[order], values[:, order], coarse_possible=False)
        sorted_steps = np.diff(in_order[0])
        mostly_ordered = len(back) < 0.2 * len(steps)
        step = np.median(steps[steps > 0] if mostly_ordered else sorted_steps)
        uneven = np.mean(np.abs(sorted_steps - step) > 0.3 * step)
        if uneven > 0.2 and len(back) > 2 and steps.min() > -8 * step:
            return [(stamps_ns, values)]  # jitter larger than the step: the rows are in order
        crowded = np.count_nonzero(sorted_steps < 0.55 * step)
        if crowded <= np.count_nonzero((steps >= 0) & (steps < 0.55 * step)) + len(back):
            return [in_order]
        if len(back) > _MOST_PIECES:
            return [in_order]
    elif len(back) > _MOST_PIECES:
        return [(stamps_ns[order], values[:, order])]
    return list(zip(np.split(stamps_ns, back + 1), np.split(values, back + 1, axis=1), strict=True))


def _without_repeats(
    stamps_ns: Stamps, values: Values, coarse_possible: bool = True
) -> tuple[Stamps, Values]:
    """Drops rows equal to the one before, unless coarse stamps can make distinct samples so."""
    same = np.flatnonzero(stamps_ns[1:] == stamps_ns[:-1])
    if not len(same) or (coarse_possible and len(same) > 0.7 * len(stamps_ns)):
        return stamps_ns, values
    equal = np.ones(len(same), bool)
    for channel in values:
        one, other = channel[same], channel[same + 1]
        equal &= (one == other) | (np.isnan(one) & np.isnan(other))
    if coarse_possible and _are_many(int(np.count_nonzero(~equal)), len(stamps_ns) - 1):
        return stamps_ns, values
    return np.delete(stamps_ns, same[equal] + 1), np.delete(values, same[equal] + 1, axis=1)


def _are_many(repeats: int, steps: int) -> bool:
    return repeats > 0.4 * steps or repeats > max(0.01 * steps, 2)
