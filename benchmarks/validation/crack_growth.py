"""Crack growth against closed forms, plain quadrature and the thesis's centre crack."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, ndtri

from benchmarks.validation import ROOT
from shm.fracture.assessment import assess
from shm.fracture.geometry import TabulatedCrack
from shm.fracture.growth import History, Spectrum, grow, load_to_size
from shm.fracture.laws import N_AND_MM, ParisLaw
from shm.fracture.model import CrackModel, jcss_welded_detail
from shm.fracture.surrogate import fit_surrogate
from shm.fracture.variables import Floats, Random
from shm.studies.crack.run import run_study

TITLE = "Crack growth"
ORDER = 45
PROSE = """
The closed form has Y = 1, C = 5.21e-13 and m = 3 in N and mm, and a range of 80 MPa. For β, ln C \
deviates by 0.4 and the logarithm of the stress by 0.1, which makes the life lognormal; a year is \
50,000 cycles. The quadrature is a midpoint rule on 40,000 sizes, for the JCSS weld toe under 40 \
ranges. The surrogate is of an inclined crack's closed form, over size, angle and stress. Each ± \
is one standard error.

- **The thesis's 0.0101 for the centre crack is not reproduced** (Ahmadivala 2020, table 5.2). The \
reference is a plain simulation of 4,000 runs from its printed inputs, made apart from this \
package. Both read the spectrum as one-sided, with a negative exponent, and take 0.18 mm for the \
deviation of the initial size.
- **Its equation 5.1 has a/W in the polynomial** where Tada has 2a/W. We follow Tada, which \
changes K by 0.04% at this case's sizes.
"""

_WIDE = TabulatedCrack(np.array([0.1, 10.0]), np.ones(2))
_RANGE = np.array([80.0])
_LIFE = 2 * (1 - 10**-0.5) / (5.21e-13 * (80 * np.sqrt(np.pi)) ** 3)


def _row(case: str, reference: str, ours: str) -> dict[str, str]:
    return {"Case": case, "Reference": reference, "Ours": ours}


def _lives() -> Iterator[dict[str, str]]:
    crack = CrackModel(_WIDE, ParisLaw(Random(5.21e-13), Random(3), N_AND_MM), Random(1)).sample(1)
    loads = {"spectrum": Spectrum(_RANGE, np.ones(1)), "cycle by cycle": History(_RANGE, _RANGE)}
    for name, cycles in loads.items():
        life = grow(crack, cycles, [1e6]).life[0]
        ours = f"{life:,.0f} ({life / _LIFE - 1:+z.4%})"
        yield _row(f"Cycles from 1 to 10 mm, {name}", f"{_LIFE:,.0f}, closed form", ours)


def _two_stages() -> dict[str, str]:
    cracks, ranges = jcss_welded_detail().sample(100), np.geomspace(8, 150, 40)
    counts, exact = np.exp(-ranges / 20), np.empty(len(cracks))
    for i in range(len(cracks)):
        edges = np.geomspace(cracks.initial_size_mm[i], 25, 40_001)
        unit_k = cracks.geometry.unit_k(np.sqrt(edges[1:] * edges[:-1]))
        k = np.outer(unit_k, ranges) * cracks.stress_factor[i] * cracks.intensity_factor[i]
        rates = np.minimum(cracks.c[i] * k**2.88, cracks.lower_c[i] * k**5.1)
        with np.errstate(divide="ignore"):
            exact[i] = np.sum(np.diff(edges) / ((rates * (k > cracks.threshold[i])) @ counts))
    ours, grows = load_to_size(cracks, Spectrum(ranges, counts)), np.isfinite(exact)
    worst = np.abs(ours[grows] / exact[grows] - 1).max()
    return _row(
        "Two stages and threshold, 100 cracks",
        f"Quadrature; {(~grows).sum()} never grow",
        f"Lives within {worst:.3%}; {np.isinf(ours).sum()} never grow",
    )


def _betas() -> Iterator[dict[str, str]]:
    law = ParisLaw(Random.from_log(np.log(5.21e-13), 0.4), Random(3), N_AND_MM)
    model = CrackModel(_WIDE, law, Random(1), stress_factor=Random.from_log(0, 0.1))
    loads = 50_000 * np.arange(1, 11)
    found = assess(model, Spectrum(_RANGE, np.ones(1)), loads, 100_000)
    chances = ndtr(np.log(loads / _LIFE) / 0.5)
    before = np.r_[0, chances[:-1]]
    for kind, estimate, exact, years in (
        ("Cumulative", found.cumulative, chances, (1, 2, 10)),
        ("Annual", found.per_step, (chances - before) / (1 - before), (3, 10)),
    ):
        for at in np.array(years) - 1:
            ours = f"{estimate.beta[at]:.3f} ± {estimate.beta_error[at]:.3f}"
            yield _row(f"{kind} β, year {at + 1}", f"{-ndtri(exact[at]):.3f}, closed form", ours)


def _surrogate() -> dict[str, str]:
    def inclined(points: Floats) -> Floats:
        k, angle = points[:, 2] * np.sqrt(np.pi * points[:, 0]), np.radians(points[:, 1])
        return np.column_stack([k * np.cos(angle) ** 2, k * np.sin(angle) * np.cos(angle)])

    rng = np.random.default_rng(0)
    table = rng.uniform([0.5, -10, 50], [5, 60, 150], (300, 3))
    fit = fit_surrogate(table, inclined(table))
    new = rng.uniform(fit.low, fit.high, (2000, 3))
    r2 = 1 - np.mean((fit.predict(new)[0] - inclined(new)) ** 2, axis=0) / inclined(new).var(axis=0)
    ours = f"{r2[0]:.4f} and {r2[1]:.4f}, from {fit.fitted} rows"
    return _row("Kriging, R² of K_I and K_II at 2,000 new points", "Target 0.999", ours)


def _centre_crack() -> dict[str, str]:
    found = run_study(
        ROOT / "examples" / "centre-crack.toml", lambda *_: None
    ).assessment.cumulative
    error = found.beta_error[-1] * np.exp(-(found.beta[-1] ** 2) / 2) / np.sqrt(2 * np.pi)
    ours = f"{found.probability[-1]:.3f} ± {error:.3f}"
    return _row("Centre crack, probability of failure", "0.025 ± 0.005, simulation", ours)


def rows() -> Iterator[dict[str, str]]:
    yield from _lives()
    yield _two_stages()
    yield from _betas()
    yield _surrogate()
    yield _centre_crack()
