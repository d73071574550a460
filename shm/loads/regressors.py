"""The deterministic part of the load model: weekly profile, holidays, yearly season and spread."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from shm.loads.calendar import SATURDAY, SUNDAY, WindowCalendar, window_calendar

_YEAR_DAYS = 365.25
_HARMONICS = 2


@dataclass(frozen=True)
class Design:
    """Which regressors a model has. Without `slots` it has only a constant."""

    hours: int
    country: str | None
    slots: tuple[int, ...] = ()  # windows of the week that have been measured
    holiday_terms: tuple[str, ...] = ()
    yearly: bool = False
    log_spreads: tuple[float, ...] = ()  # ln of the errors' relative size in each slot
    profile_sd: float = 0.0  # scatter of the weekly profile between slots

    def build(self, starts: pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Regressors, relative size of the errors, and loadings on effects not yet measured.

        The last are in units of independent standard normal variables.
        """
        n = len(starts)
        if not self.slots:
            return np.ones((n, 1)), np.ones(n), np.zeros((n, 0))
        days = window_calendar(starts, self.hours, self.country)
        week, terms = _week(days), _holiday_terms(days)
        slots = np.array(self.slots)
        missing = np.setdiff1d(np.arange(week.shape[1]), slots)
        profile = week[:, slots]
        for slot in missing:  # borrows from the same time of the other days
            alike = slots % days.per_day == slot % days.per_day
            alike = alike if alike.any() else ~alike
            profile += np.outer(week[:, slot], alike / alike.sum())
        columns = [profile, *(terms[name] for name in self.holiday_terms)]
        if self.yearly:
            turns = starts.to_numpy().astype("datetime64[h]").astype(float) / 24 / _YEAR_DAYS
            phase = 2 * np.pi * np.outer(turns, np.arange(1, _HARMONICS + 1))
            columns += [np.sin(phase), np.cos(phase)]
        spread = np.exp(profile @ self.log_spreads) if self.log_spreads else np.ones(n)
        unknown = [terms[name] / 4 for name in terms if name not in self.holiday_terms]
        loadings = self.profile_sd * np.column_stack([week[:, missing], *unknown])
        return np.column_stack(columns), spread, loadings


def choose_design(
    values: np.ndarray, starts: pd.DatetimeIndex, hours: int, country: str | None
) -> Design:
    """The regressors that these values (NaN in gaps) can determine."""
    seen = ~np.isnan(values)
    values, starts = values[seen], starts[seen]
    days = window_calendar(starts, hours, country)
    week, terms = _week(days), _holiday_terms(days)
    slots = np.flatnonzero((week == 1).any(axis=0))
    # Harmonics fitted to part of the year would swing freely in the rest.
    yearly = (starts[-1] - starts[0]).days >= 364 and starts.month.nunique() >= 11
    design = Design(hours, country, tuple(slots.tolist()), yearly=bool(yearly))
    columns = design.build(starts)[0]
    for name, term in terms.items():
        wider = np.column_stack([columns, term])
        if term.any() and np.linalg.matrix_rank(wider) == wider.shape[1]:
            columns, design = wider, replace(design, holiday_terms=(*design.holiday_terms, name))
    fitted = np.linalg.lstsq(columns, values)[0]
    levels = fitted[: len(slots)]
    log_spreads = _log_spreads(levels, columns, values - columns @ fitted)
    return replace(design, log_spreads=log_spreads, profile_sd=float(levels.std()))


def _log_spreads(
    levels: np.ndarray, columns: np.ndarray, residuals: np.ndarray
) -> tuple[float, ...]:
    """ln(spread) in proportion to each slot's level, if a 1% likelihood-ratio test asks for it.

    A quiet night holds few lorries, so its logarithm scatters more than that of a working day.
    """
    freedom = 1 - np.sum(np.linalg.qr(columns)[0] ** 2, axis=1)
    if min(levels.std(), residuals.std()) <= 1e-9 * np.abs(levels).max():
        return ()
    scores = (levels - levels.mean()) / levels.std()
    slopes = np.linspace(-1, 1, 41)
    logs = np.outer(slopes, columns[:, : len(levels)] @ scores)
    squares = np.exp(-2 * logs) @ residuals**2
    deviance = freedom.sum() * np.log(squares) + 2 * logs @ freedom
    if deviance[len(slopes) // 2] - deviance.min() < 6.63:
        return ()
    return tuple((slopes[deviance.argmin()] * scores).tolist())


def _week(days: WindowCalendar) -> np.ndarray:
    """Each window's weights on the slots of the week, a holiday counting as a Sunday.

    This gives the first holiday a sensible forecast; the holiday terms then learn the difference.
    """
    rests_today = days.holiday | (days.weekday == SUNDAY)
    rests_tomorrow = days.holiday_tomorrow | (days.weekday == SATURDAY)
    as_saturday = np.where(rests_tomorrow, np.where(rests_today, 1.0, days.overnight), 0.0)
    as_saturday *= days.overnight > 0
    rows = np.arange(len(days.part))
    week = np.zeros((len(rows), 7 * days.per_day))
    own = np.where(days.holiday, SUNDAY, days.weekday) * days.per_day + days.part
    week[rows, own] = 1 - as_saturday
    week[rows, SATURDAY * days.per_day + days.part] += as_saturday
    return week.round(12)


def _holiday_terms(days: WindowCalendar) -> dict[str, np.ndarray]:
    night, working = days.overnight > 0, days.weekday < SATURDAY
    holiday, ordinary = days.holiday & working, ~days.holiday & working
    masks = {
        "holiday": holiday & ~night,
        "holiday night": holiday & night,
        "day before holiday": ordinary & ~night & days.holiday_tomorrow,
        "night before holiday": ordinary & night & days.holiday_tomorrow,
        "day after holiday": ordinary & days.holiday_yesterday & (days.weekday > 0),
        "year end": ordinary & days.year_end,
    }
    return {name: mask.astype(float) for name, mask in masks.items()}
