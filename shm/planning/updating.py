"""Bayes' rule for what inspections have found."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_expit

from shm.core.errors import ShmError
from shm.fracture.variables import Floats
from shm.planning.detection import Detection, Dimension, extent_mm
from shm.planning.population import Population

# In deviations of the sizing error, as the root mean square over the measured sizes.
_WORST_FIT = 4


@dataclass(frozen=True)
class Finding:
    load: float
    """Borne since the detail was new or last repaired."""
    detection: Detection
    size_mm: float | None = None
    """None if nothing was found."""
    by: Dimension = "depth"


def updated_shares(population: Population, findings: Sequence[Finding], load: float) -> Floats:
    """The probability of each stratum, given the findings and survival up to `load`.

    The likelihood of finding nothing is 1 − PoD(a), and that of a measured size is PoD(a) times
    the density of the measurement. Inspections are independent, given the crack.
    """
    low, high, geometry = population.edges[:-1], population.edges[1:], population.geometry
    standing = 1 - np.clip((load - low) / (high - low), 0, 1)
    with np.errstate(divide="ignore"):
        logs = np.log(population.shares * standing)
    if np.isinf(logs).all():
        raise ShmError("In this model the detail has surely failed by now. Check load and model.")
    misfit, measured = np.zeros(len(logs)), 0
    for finding in findings:
        sizes = population.sizes_mm(finding.load)
        odds = finding.detection.log_odds(geometry, sizes)
        logs += log_expit(-odds if finding.size_mm is None else odds)
        if finding.size_mm is not None:
            errors = np.log(finding.size_mm / extent_mm(geometry, sizes, finding.by))
            misfit += (errors / finding.detection.log_std) ** 2
            measured += 1
    logs -= misfit / 2
    shares = np.exp(logs - logs.max())
    shares /= shares.sum()
    if shares @ misfit > measured * _WORST_FIT**2:
        raise ShmError(
            "The crack model cannot explain the measured sizes, so there is no updated β. Check "
            "the records, the thickness and the load, and have an engineer assess the crack."
        )
    return np.asarray(shares)
