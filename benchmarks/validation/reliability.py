"""The reliability of the rebar paper, and FORM against other methods."""

from collections.abc import Iterator

import numpy as np
import openturns as ot

from benchmarks.form_speed import YEARS, log_margin, openturns_curve
from shm.fatigue.library import parse_curve
from shm.reliability.checks import cross_checks
from shm.reliability.design_point import Problem
from shm.reliability.life import reliability_curve
from shm.reliability.model import default_model

TITLE = "Reliability"
ORDER = 35
PROSE = """
The model is equation 15 with table 3 of Rastayesh et al. (2020), for S = Σ n·Δσ⁵ a year.

The paper's table 4 rests on a scaled spectrum that it does not print. We choose S so that its
first value, 3.90, comes out: that row is a calibration and no test. With the same S, its Bayesian
values give 4.83, not the printed 4.25. We found no reading of the paper that gives 4.25.

The rows for `dnv:D` and `ec3:71` are for 100 years of 40 ranges from 2 to 90 MPa, each borne
30,000 · exp(−Δσ / 14) times a year. ± is one standard error. FORM is a first-order method, so it is
expected to differ from sampling; beyond 0.05 it is [replaced](reliability.md#the-solver).
"""
_PAPER = "basquin:m=5,logk=18.77"


def rows() -> Iterator[dict[str, str]]:
    def row(quantity: str, source: str, theirs: str, ours: float) -> dict[str, str]:
        return {"Quantity": quantity, "Source": source, "Its value": theirs, "Ours": f"{ours:.4f}"}

    for curve_id, printed in ((_PAPER, "3.90"), ("rastayesh:bayes", "4.25")):
        curve = parse_curve(curve_id)
        life = reliability_curve(curve, default_model(curve), [100], [2.377e5], YEARS)
        quantity = f"Annual β at 120 years, S = 2.377e15, `{curve_id}`"
        yield row(quantity, "Paper, table 4", printed, life.beta_annual[-1])

    curve, peer = parse_curve(_PAPER), openturns_curve(log_margin(), ot.AbdoRackwitz)
    life = reliability_curve(curve, default_model(curve), [100], [1e5], YEARS)
    for year in (1, 50, 119, 120):
        quantity, ours = f"Cumulative β in year {year}, S = 1e15", life.beta_cumulative[year - 1]
        yield row(quantity, "OpenTURNS, FORM", f"{peer[year - 1]:.4f}", ours)

    ranges = np.geomspace(2, 90, 40)
    cases = {_PAPER: (np.array([100.0]), np.array([1e5]), 120.0)}
    cases |= dict.fromkeys(("dnv:D", "ec3:71"), (ranges, 3e4 * np.exp(-ranges / 14), 100.0))
    for curve_id, load in cases.items():
        curve = parse_curve(curve_id)
        form, *others = cross_checks(Problem(curve, default_model(curve), *load))
        for other in others:
            if other.beta is not None and form.beta is not None:
                error = f" ± {other.standard_error:.4f}" if other.standard_error else ""
                source = "SORM" if other.method == "sorm" else other.method.replace("_", " ")
                source = source[0].upper() + source[1:].replace("carlo", "Carlo")
                quantity = f"Cumulative β by FORM, `{curve_id}`"
                yield row(quantity, source, f"{other.beta:.4f}{error}", form.beta)
