"""One day of slow readings: thermometers, and strain gauges too slow for traffic."""

import numpy as np

from shm.core.kinds import STRAIN, Kind
from shm.health.signs import Flags, Floats, Sign, Signs

# A deck in the sun and a pier in the shade differ by less.
_MOST_APART_DEGC = 40.0
_LEAST_HOURS = 12
# The best strain gauges resolve 0.1 µε, which leaves a deviation of 0.03 µε.
_FINEST_MICROSTRAIN = 0.03
_LEAST_SWING_DEGC = 0.3


def judge_readings(kind: Kind, low: Floats, high: Floats) -> Signs:
    """From each hour's least and greatest reading, by channel and hour."""
    signs = np.where(np.isnan(low), Sign.NO_DATA, Sign.SOUND).astype(np.uint8)
    is_constant = np.fmax.reduce(high, axis=1) == np.fmin.reduce(low, axis=1)
    is_constant &= np.count_nonzero(signs, axis=1) >= _LEAST_HOURS
    # A coarse thermometer inside a box girder can stand still for a day. Strain cannot.
    signs[is_constant[:, None] & (signs > 0)] = Sign.STUCK if kind == STRAIN else Sign.CONSTANT
    signs[high - low > kind.impossible_step] = Sign.HOPPING
    signs[(low < kind.plausible[0]) | (high > kind.plausible[1])] = Sign.IMPOSSIBLE
    return signs


def outliers(temperatures: Floats) -> Flags:
    """Readings far from those of the other thermometers, by thermometer and hour."""
    counts = np.count_nonzero(~np.isnan(temperatures), axis=0)
    middle = np.sort(temperatures, axis=0)[counts // 2, np.arange(len(counts))]
    return (counts >= 3) & (np.abs(temperatures - middle) > _MOST_APART_DEGC)


def copies(strains: Floats, readings_an_hour: Floats, temperatures: Floats) -> tuple[Flags, Flags]:
    """The gauges whose hourly means are an exact line of a thermometer's, and those compared.

    Such a gauge measures nothing: only the logger's temperature compensation is left.
    """
    known, other = (~np.isnan(values) * 1.0 for values in (strains, temperatures))
    # Relative to their least values, so that the sums of squares keep their digits.
    y, x = (np.nan_to_num(v - np.fmin.reduce(v, axis=1)[:, None]) for v in (strains, temperatures))
    count = known @ other.T
    with np.errstate(invalid="ignore", divide="ignore"):
        mean_y, mean_x = y @ other.T / count, known @ x.T / count
        var_y, var_x = y**2 @ other.T / count - mean_y**2, known @ (x**2).T / count - mean_x**2
        residual = var_y - (y @ x.T / count - mean_x * mean_y) ** 2 / var_x
    limit = _FINEST_MICROSTRAIN**2 / np.fmax(readings_an_hour, 1)[:, None]
    compared = (count >= _LEAST_HOURS) & (var_x >= _LEAST_SWING_DEGC**2)
    return np.any(compared & (var_y >= 100 * limit) & (residual < limit), axis=1), compared.any(
        axis=1
    )
