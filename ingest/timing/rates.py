"""The nominal rate, as an exact fraction, behind a measured one."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

CLOCK_ERROR = 5e-4
"""How far a logger's clock may be from its nominal rate: five times that of a poor crystal."""


def snap_rate(measured_hz: float, tolerance: float, known: Iterable[Fraction] = ()) -> Fraction:
    """The roundest rate within a relative `tolerance` of the measured one; `known` ones first."""
    for candidates in (list(known), *_nominal_rates(measured_hz)):
        near = [rate for rate in candidates if rate and abs(measured_hz / rate - 1) <= tolerance]
        if near:
            return min(near, key=lambda rate: abs(measured_hz / rate - 1))
    slack = min(tolerance, 1e-5)
    return _simplest(Fraction(measured_hz * (1 - slack)), Fraction(measured_hz * (1 + slack)))


def stated_rate(rate_hz: float | Fraction) -> Fraction:
    """The fraction meant by a rate that was written, or whose step was, as a rounded number."""
    return snap_rate(float(rate_hz), 1e-6)


def _nominal_rates(rate_hz: float) -> Iterator[list[Fraction]]:
    """The nearest rate of each family that loggers offer, the commonest families first."""
    step_s = 1 / rate_hz

    def doubled(base: int) -> Fraction:
        return base * Fraction(2) ** round(math.log2(rate_hz / base))

    def every(unit_s: Fraction | int) -> Fraction:
        return Fraction(1) / (max(round(step_s / unit_s), 1) * unit_s)

    yield [_rounded(rate_hz, 1)] if rate_hz >= 1 else [every(60)]
    yield [every(15)]
    yield [1 / _rounded(step_s, 1), doubled(1) if rate_hz >= 1 else every(1)]
    yield [_rounded(rate_hz, 2), 1 / _rounded(step_s, 2), doubled(5), doubled(25)]
    # 51,200 / n is the ladder of delta-sigma converters.
    ladder = [every(Fraction(1, 51_200))] if rate_hz > 1600 else []
    yield [_rounded(rate_hz, 3), every(Fraction(1, 1000)), *ladder]
    yield [Fraction(round(rate_hz))]


def _rounded(value: float, digits: int) -> Fraction:
    return Fraction(f"{value:.{digits - 1}e}")


def _simplest(low: Fraction, high: Fraction) -> Fraction:
    """The fraction with the smallest denominator in [low, high], by continued fractions."""
    whole = math.ceil(low)
    if whole <= high:
        return Fraction(whole)
    return whole - 1 + 1 / _simplest(1 / (high - whole + 1), 1 / (low - whole + 1))
