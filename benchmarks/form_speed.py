"""The 120-year FORM curve against OpenTURNS' fastest route: a warm-started nearest point."""

import math
from functools import partial

import numpy as np
import openturns as ot

from benchmarks._measure import cpu_seconds
from shm.fatigue.library import parse_curve
from shm.reliability.life import reliability_curve
from shm.reliability.model import default_model

YEARS = np.arange(121.0)
LEAST_RATIO = 5


def log_margin() -> ot.Function:
    """ln Δ − ln (one year's damage) of the paper's model, in standard normal variables."""
    delta, x_w, x_n = (
        f"({math.sqrt(variance)!r} * u{index} - {variance / 2!r})"
        for index, variance in enumerate(math.log1p(std**2) for std in (0.30, 0.05, 0.01))
    )
    sigma = f"(0.39 + 0.06 * (0.06 * u3 + {math.sqrt(1 - 0.06**2)!r} * u4))"
    strength = f"{math.log(10)!r} * (18.77 - 15 + 0.07 * u3 + {sigma} * u5)"
    names = [f"u{index}" for index in range(6)]
    return ot.SymbolicFunction(names, [f"{delta} - {x_n} - 5 * {x_w} + {strength}"])


def openturns_curve(margin: ot.Function, solver_class: type) -> np.ndarray:
    point, betas, solver = ot.Point(6), [], solver_class()
    for year in YEARS[1:]:
        solver.setProblem(ot.NearestPointProblem(margin, math.log(year)))
        solver.setStartingPoint(point)
        solver.run()
        point = solver.getResult().getOptimalPoint()
        betas.append(point.norm())
    return np.array(betas)


def main() -> None:
    curve, margin = parse_curve("basquin:m=5,logk=18.77"), log_margin()
    ours = partial(reliability_curve, curve, default_model(curve), [100], [1e5], YEARS)
    ours_s, ratios = cpu_seconds(ours, 30), []
    print(f"viaduct-shm, with the annual β and the check by integration: {1e3 * ours_s:.2f} ms")
    for solver in (ot.AbdoRackwitz, ot.SQP):
        theirs = partial(openturns_curve, margin, solver)
        difference = np.abs(theirs() - ours().beta_cumulative).max()
        if difference > 1e-3:
            raise SystemExit(f"β differs from {solver.__name__}'s by {difference:.4f}")
        theirs_s = cpu_seconds(theirs, 10)
        ratios.append(theirs_s / ours_s)
        print(
            f"OpenTURNS {ot.__version__}, {solver.__name__}: {1e3 * theirs_s:.2f} ms, "
            f"{ratios[-1]:.1f} times as long; β differs by at most {difference:.0e}"
        )
    if min(ratios) < LEAST_RATIO:
        raise SystemExit(f"Not {LEAST_RATIO} times faster.")

    ranges = np.geomspace(0.2, 70, 5000)
    for name in ("ec2:straight", "ec3:71"):
        bent = parse_curve(name)
        spectrum = ranges * (2 if name.startswith("ec2") else 1), 1e3 * np.exp(-ranges / 7)
        seconds = cpu_seconds(
            partial(reliability_curve, bent, default_model(bent), *spectrum, YEARS)
        )
        print(f"{name}, a spectrum of {len(ranges):,} rows: {1e3 * seconds:.1f} ms")


if __name__ == "__main__":
    main()
