"""S-N curves."""

from collections.abc import Iterable

from shm.fatigue.curves import SNCurve
from shm.presentation.formats import number
from shm.presentation.table import Table, table


def sn_curves(curves: Iterable[SNCurve]) -> Table:
    rows = (
        {
            "ID": curve.id,
            "Detail": curve.title,
            "Edition": curve.edition,
            "Slopes m": ", ".join(f"{branch.slope:g}" for branch in curve.branches),
            "log K": ", ".join(f"{branch.log_k:.3f}" for branch in curve.branches),
            "Knee (MPa)": number(curve.knee_mpa or None, ".2f"),
            "Cut-off (MPa)": number(curve.cutoff_mpa or None, ".2f"),
            "σ under the mean": number(curve.deviations_below_mean, ".4g"),
        }
        for curve in curves
    )
    return table(rows, caption="log N = log K − m · log Δσ, with Δσ in MPa.", text_columns=3)
