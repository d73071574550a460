"""Damage by where it comes from."""

from collections.abc import Iterable

from shm.assessment.fatigue import Fatigue
from shm.assessment.results import DetailResult
from shm.assessment.totals import Totals
from shm.presentation.formats import UNKNOWN, damage, number, percent, second
from shm.presentation.names import PART_NAMES
from shm.presentation.table import Row, Table, table


def damage_parts(details: Iterable[DetailResult]) -> Table:
    return table(
        (_row(detail, detail.fatigue) for detail in details if detail.fatigue),
        "Where the damage comes from",
        "Miner's sums without partial factors. Only the measured part was counted. The damage "
        "before monitoring carries the measured load back to the opening, and that filled in "
        "stands for the gaps. These three sum to the damage at the record's end, and the forecast "
        "runs from there to the end of the service life. The coefficient of variation (CoV) is the "
        "uncertainty of the yearly damage that comes from the record's limited length.",
    )


def _row(detail: DetailResult, fatigue: Fatigue) -> Row:
    end = fatigue.life.loc[fatigue.last_year]
    interval = detail.damage_filled_in_interval if fatigue.so_far["filled_in"] else None
    return {
        "Detail": detail.name,
        **{PART_NAMES[part]: damage(value) for part, value in fatigue.so_far.items()},
        "Filled in, 90% interval": " to ".join(map(damage, interval)) if interval else UNKNOWN,
        "At the record's end": damage(sum(fatigue.so_far.values())),
        PART_NAMES["forecast"]: damage(end["forecast"]),
        "At end of life": damage(end["damage"]),
        "Damage a year": damage(fatigue.damage_per_year),
        "Its CoV": percent(fatigue.life_load.rate.cov) if fatigue.damage_measured else UNKNOWN,
    }


def live_damage(totals: Totals, fatigue: Fatigue) -> Row:
    """With enough digits to show what one vehicle adds."""
    latest = fatigue.damage_by_window["measured"].iloc[-1]
    return {
        "Damage measured (Miner sum)": number(fatigue.damage_measured, ".6g"),
        f"Of that, since {totals.windows.index[-1]:%a %H:%M}": number(latest, ".4g"),
        "Counted up to": second(totals.end),
    }
