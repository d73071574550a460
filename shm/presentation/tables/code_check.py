"""The code's check with partial factors."""

from collections.abc import Mapping
from typing import Any

from shm.presentation.formats import damage, mpa
from shm.presentation.table import Row, Table, met, table
from shm.presentation.tables.remaining_life import years


def code_checks(by_detail: Mapping[str, Mapping[str, Any]]) -> Table:
    """From each detail's `code_check_summary`."""
    return table(
        ({"Detail": name} | _row(check) for name, check in by_detail.items()),
        "Code check with partial factors",
        "Over the service life. ΔσE,2 and ΔσC are at 2 million cycles. A utilisation up to 1 is "
        "met. That for infinite life compares the largest range so far with the fatigue limit. The "
        "years left are those until the factored damage reaches 1.",
        text_columns=2,
    )


def code_check(check: Mapping[str, Any]) -> Table:
    return code_checks({"": check}).upright()


def _row(check: Mapping[str, Any]) -> Row:
    endless = check["infinite_life_utilisation"]
    return {
        "Check": met(check["met"]),
        "Utilisation": f"{check['utilisation']:.3f}",
        "γFf · γMf": f"{check['gamma_ff']:g} · {check['gamma_mf']:g}",
        "Factored damage": damage(check["damage"]),
        "Equivalent range ΔσE,2 (MPa)": mpa(check["equivalent_range_mpa"]),
        "Strength ΔσC (MPa)": mpa(check["strength_mpa"]),
        "Utilisation for infinite life": (
            "no threshold" if endless is None else met(endless <= 1, f"{endless:.3f}")
        ),
        "Years left from the end of the record": years(check["remaining_life_years"]),
    }
