"""Counted cycles, the largest loads, and the checks of the load model."""

import math
from collections.abc import Iterable, Iterator

import pandas as pd
from scipy.special import bdtr

from shm.assessment.forecasts import ModelChecks
from shm.assessment.results import DetailResult
from shm.presentation import formats
from shm.presentation.formats import cycle_count, microstrain, mpa
from shm.presentation.table import Row, Table, table, toned

CHECKS_TITLE = "Can the forecast be trusted?"
RETURN_LEVELS_TITLE = "The largest loads to expect"
_SIGNIFICANCE = 0.05


def cycle_counts(details: Iterable[DetailResult]) -> Table:
    rows = (
        {
            "Detail": detail.name,
            "Channel": detail.settings.channel,
            "Traffic cycles": cycle_count(totals.traffic.total),
            "Per hour": formats.number(
                totals.traffic.total / (totals.measured_hours or math.nan), ",.1f"
            ),
            "With slow cycles": cycle_count(totals.slow.total),
            "Max range (µε)": microstrain(totals.max_range_microstrain),
            "Max range (MPa)": mpa(totals.max_range_microstrain * detail.mpa_per_microstrain),
        }
        for detail in details
        if (totals := detail.totals)
    )
    caption = "From the start of the record. The largest range is that of the traffic strain."
    return table(rows, "Cycles", caption, text_columns=2)


def events(found: pd.DataFrame, of: str) -> Table:
    """From `largest_events`, with a `channel` or a `range_mpa` where the frame has them."""
    rows = (
        {"Time": formats.second(event["time"])}
        | ({"Channel": event["channel"]} if "channel" in event else {})
        | {"Range (µε)": microstrain(event["range_microstrain"])}
        | ({"At the detail (MPa)": mpa(event["range_mpa"])} if "range_mpa" in event else {})
        | {"Overload": toned("yes", "caution") if event["overload"] else "no"}
        for event in found.to_dict("records")
    )
    caption = (
        f"The largest traffic ranges within a minute, of {of}. Overloads stand first, and all "
        "count in full. Times are local."
    )
    return table(rows, "Largest events", caption, text_columns=1 + ("channel" in found))


def return_levels(levels: pd.DataFrame) -> Table:
    return table(
        (
            {
                "Exceeded about once in": formats.return_period(row.period_days),
                "Range (µε)": formats.whole(row.median_microstrain),
                "At the detail (MPa)": mpa(row.median_mpa),
                "90% interval (MPa)": f"{mpa(row.lower_mpa)} to {mpa(row.upper_mpa)}",
            }
            for row in levels.itertuples()
        ),
        RETURN_LEVELS_TITLE,
        f"From the largest range of each of {formats.count(levels['days'][0], 'day')}. Periods far "
        "longer than the record are extrapolated, and know nothing of special transports.",
    )


def forecast_checks(checks: ModelChecks) -> Table:
    return table(_checks(checks), CHECKS_TITLE, text_columns=3)


def _checks(checks: ModelChecks) -> Iterator[Row]:
    def row(question: str, p: float, test: str) -> Row:
        answer = toned("No", "caution") if p < _SIGNIFICANCE else "Nothing speaks against it"
        return {"Check": question, "Answer": answer, "Test": test}

    if held := checks.validation:
        count, inside = len(held.table), round(held.coverage * len(held.table))
        yield row(
            f"Does the {held.level:.0%} interval hold windows that the fit has not seen?",
            bdtr(inside, count, held.level),
            f"One window ahead, it held {inside} of {count}",
        )
    if tests := checks.diagnostics:
        for question, name, p in (
            ("Are the errors free of drift?", "KPSS (tabled from 0.01 to 0.1)", tests.kpss_p),
            ("Are the errors free of pattern?", "Ljung-Box", tests.ljung_box_p),
        ):
            yield row(question, p, f"{name}: p = {p:.2g}")
