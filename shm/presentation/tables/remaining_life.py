"""How long a detail has left."""

from collections.abc import Mapping

from shm.assessment.fatigue import Fatigue
from shm.assessment.verification import HORIZON_YEARS
from shm.presentation.formats import UNKNOWN, count
from shm.presentation.table import Table, table


def years(span: float) -> str:
    """A remaining life, without its unit."""
    return f"over {HORIZON_YEARS:,}" if span > HORIZON_YEARS else f"{span:,.{int(span < 100)}f}"


def life_left(fatigue: Fatigue) -> str:
    """The whole years from the stated time until the first year below the target begins."""
    if (year := fatigue.year_below_target) is None:
        return f"beyond {fatigue.life.index[-1]}" if fatigue.life["converged"].all() else UNKNOWN
    begins = fatigue.loading.edges[fatigue.life.index.get_loc(year)]
    left = (begins.timestamp() - fatigue.as_of.timestamp()) / (365.25 * 86_400)
    if left < 1:
        return "under a year" if left > 0 else "none left"
    return count(int(left), "year")


def remaining_lives(by_detail: Mapping[str, Mapping[float, float]]) -> Table:
    """From each detail's years by probability of failure."""
    return table(
        (
            {"Detail": name} | {f"{100 * p:g}%": years(span) for p, span in lives.items()}
            for name, lives in by_detail.items()
        ),
        "Remaining life from the end of the record",
        "The years within which a detail that was intact then fails with each probability.",
    )


def remaining_life(lives: Mapping[float, float]) -> Table:
    return remaining_lives({"": lives}).upright("Probability of failure", "Within (years)")
