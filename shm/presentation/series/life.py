"""Reliability and damage over the service life."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import pandas as pd

from shm.assessment.fatigue import Fatigue
from shm.assessment.scenarios import Outcome
from shm.presentation.chart import BETA_CUT, Axis, Chart, Dash, Mark, Series, clipped_beta
from shm.presentation.formats import BETA_LIMIT
from shm.presentation.names import PART_NAMES
from shm.presentation.palette import BLUE, CATEGORIES, GREEN, GREY, ORANGE, RED, SKY

PART_COLOURS = dict(zip(PART_NAMES, (GREY, BLUE, ORANGE, SKY), strict=True))
_DASHES: tuple[Dash, ...] = ("solid", "dashdot", "dot", "dash")
_YEARS_BACK = 10


def beta_over_life(fatigue: Fatigue, target: float, *, near_target: bool = False) -> Chart:
    """`near_target` crops the high β of past years, which would squeeze a small chart."""
    life, years = fatigue.life, fatigue.life.index
    betas = life[["beta_annual", "beta_cumulative"]].where(life["converged"], axis=0)
    annual, cumulative = clipped_beta(betas).T
    limits = (None, None) if np.fmin.reduce(cumulative) < 0 else (0.0, None)
    marks = _year_marks(fatigue)
    if below := fatigue.year_below_target:
        marks.append(Mark(f"Below target from {below}", below, target))
    top = float(np.fmax.reduce(annual[years >= fatigue.this_year], initial=target)) + 1.2
    shown = betas.loc[fatigue.this_year :] if near_target else betas
    is_cut = bool((shown.abs() > BETA_LIMIT).any(axis=None))
    return Chart(
        "Reliability over the service life",
        "Annual β is for failure in that year, given survival so far. Cumulative β is for failure "
        "by its end." + f" {BETA_CUT}" * is_cut,
        Axis("Service year", "years"),
        Axis("Reliability index β", limits=(None, top) if near_target else limits, pattern=".2f"),
        [
            Series("Annual β", years, annual, BLUE, bold=True),
            Series("Cumulative β", years, cumulative, GREEN, dash="dashdot", bold=True),
            _target(years, target),
        ],
        marks,
    )


def scenario_betas(outcomes: Sequence[Outcome], fatigue: Fatigue, target: float) -> Chart:
    years = fatigue.life.loc[fatigue.this_year - _YEARS_BACK :].index
    lines = [
        Series(
            o.name, years, clipped_beta(o.life["beta_annual"][years]), colour, "line", dash, True
        )
        for o, colour, dash in zip(outcomes, cycle(CATEGORIES[:-1]), cycle(_DASHES))
    ]
    return Chart(
        "Annual β under each scenario",
        BETA_CUT,
        Axis("Service year", "years"),
        Axis("Annual β", pattern=".2f"),
        [*lines, _target(years, target)],
        [mark for mark in _year_marks(fatigue) if mark.x in years],
    )


def damage_over_life(fatigue: Fatigue, growth_percent: float) -> Chart:
    life = fatigue.life
    marks = _year_marks(fatigue, rising=True)
    if life["damage"].max() > 0.5:
        marks.append(Mark("Damage 1", y=1, colour=RED))
    traffic = f"changes by {growth_percent:g}% a year" if growth_percent else "stays as measured"
    return Chart(
        "Damage over the service life",
        f"Damage by the end of each year. Before and after monitoring, traffic {traffic}.",
        Axis("Service year", "years"),
        Axis("Damage (Miner's sum)", limits=(0, None)),
        [
            Series(name, life.index, life[part], PART_COLOURS[part], "stack")
            for part, name in PART_NAMES.items()
        ],
        marks,
    )


def _target(years: pd.Index, target: float) -> Series:
    return Series(f"Annual target, {target:g}", years, [target] * len(years), RED, dash="dash")


def _year_marks(fatigue: Fatigue, *, rising: bool = False) -> list[Mark]:
    """The last label keeps clear of a curve that is `rising`, or else falling."""
    marks = [
        Mark("Now", fatigue.this_year),
        Mark("End of service life", fatigue.last_year, label_height=0 if rising else 0.9),
    ]
    if fatigue.record_year != fatigue.this_year:
        marks.append(Mark("End of the record", fatigue.record_year, label_height=0.8))
    return marks
