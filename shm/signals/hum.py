"""Finding mains hum and subtracting it. docs/sampling.md gives the method and its limits.

The amplitude and phase at a mains frequency are measured in short cells. Those of hum change
smoothly from cell to cell, and those of vehicles and ringing do not. The hum is taken from the
smooth cells and carried across the others, so that a load keeps its own part at that frequency.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from shm.core.grid import SECOND_NS, Run, index_at
from shm.signals.tones import Tone, alias_hz, cell_weights, steady_tone

BLOCK_NS = 40 * SECOND_NS
_PAD_NS = 10 * SECOND_NS
LOOK_AHEAD_NS = BLOCK_NS + _PAD_NS + SECOND_NS
"""The hum taken from a sample depends on nothing further away than this."""

LEAST_MICROSTRAIN = 0.8
MOST_MICROSTRAIN = 80.0
"""A steady sine of a larger amplitude could break a detail, and is counted as a load."""

_MAINS_HZ = (50.0, 60.0)
_RAILWAY_HZ = 16.7
_HARMONICS = range(1, 6)
_LEAST_HARMONIC_MICROSTRAIN = 0.3
# Below this frequency, nothing tells hum from vehicles and the main modes of a bridge.
_LOWEST_HZ = 8.0
# EN 50160 allows 1%.
_WANDER = 0.01
# Lines closer together than this are followed as one.
_APART_HZ = 2.0
_PROBES_A_BLOCK = 20
_PROBE_S = 0.5
_LEAST_PROBES = 5


@dataclass(frozen=True)
class Hum:
    """The hum that was taken out of one block of the clock."""

    start_ns: int
    frequency_hz: float
    """Of the mains, wherever the logger's rate makes it appear."""
    amplitude_microstrain: float
    """Of the sine that has the same power as the hum with its harmonics."""
    seconds: float


def without_hum(run: Run) -> tuple[Run, list[Hum]]:
    """A run of strain in µε less its hum, and what was found. Without hum, it is the same run."""
    values = run.values
    found: list[Hum] = []
    for block, mains_hz in _suspects(run):
        start_ns = block * BLOCK_NS
        first, start, stop, last = (
            index_at(start_ns + offset_ns, run.rate) - run.first
            for offset_ns in (-_PAD_NS, 0, BLOCK_NS, BLOCK_NS + _PAD_NS)
        )
        low, high = max(first, 0), min(last, len(values))
        padded = np.full(last - first, np.nan)
        padded[low - first : high - first] = run.values[low:high]
        start, stop = max(start, 0), min(stop, len(values))
        inside = slice(start - first, stop - first)
        for frequency_hz in mains_hz:
            if (fit := _fit(padded, float(run.rate), frequency_hz)) is None:
                continue
            wave, is_on = fit
            padded -= wave
            if (heard := wave[inside][is_on[inside] & ~np.isnan(padded[inside])]).size:
                values = values if found else values.copy()
                values[start:stop] = padded[inside]
                amplitude = float(np.sqrt(2 * np.mean(heard**2)))
                found.append(Hum(start_ns, frequency_hz, amplitude, float(heard.size / run.rate)))
    return (Run(run.rate, run.first, values) if found else run), found


def _suspects(run: Run) -> list[tuple[int, list[float]]]:
    """The blocks in which a mains frequency stands out from those beside it, the strongest first.

    Only a quarter of the samples is read, and for most signals this is all the work.
    """
    mains_hz, weights = _probes(float(run.rate))
    if not mains_hz or len(run.values) < len(weights):
        return []
    blocks = range(run.start_ns // BLOCK_NS - 1, run.end_ns // BLOCK_NS + 2)
    step = float(run.rate * BLOCK_NS / SECOND_NS / _PROBES_A_BLOCK)
    firsts = np.array([index_at(block * BLOCK_NS, run.rate) - run.first for block in blocks])
    starts = firsts[:, None] + (np.arange(_PROBES_A_BLOCK) * step).astype(int)
    cells = sliding_window_view(run.values, len(weights))
    within = np.clip(starts, 0, len(cells) - 1)
    with np.errstate(over="ignore", invalid="ignore"):
        squares = np.square(cells[within] @ weights).reshape(starts.size, len(mains_hz), 6)
        power = squares[..., 0] + squares[..., 1]
        beside = (squares[..., 2] + squares[..., 3] + squares[..., 4] + squares[..., 5]) / 2
        stands_out = (power > 9 * beside) & (power > (LEAST_MICROSTRAIN / 2) ** 2)
    stands_out &= (starts == within).reshape(-1, 1)
    pad = _PROBES_A_BLOCK * _PAD_NS // BLOCK_NS
    spans = sliding_window_view(np.where(stands_out, power, 0), _PROBES_A_BLOCK + 2 * pad, axis=0)
    spans = spans[_PROBES_A_BLOCK - pad :: _PROBES_A_BLOCK]
    likely = np.count_nonzero(spans, axis=2) >= _LEAST_PROBES
    return [
        (blocks[at + 1], [mains_hz[i] for i in np.argsort(-spans[at].sum(axis=1)) if likely[at, i]])
        for at in np.flatnonzero(likely.any(axis=1))
    ]


@cache
def _probes(rate_hz: float) -> tuple[list[float], NDArray[np.float32]]:
    """The mains frequencies that can be seen, and the weights for each and for its two sides."""
    sought = (*_MAINS_HZ, _RAILWAY_HZ) if rate_hz > 2.5 * _RAILWAY_HZ else _MAINS_HZ
    mains_hz = [one for one in sought if alias_hz(one, rate_hz) >= _LOWEST_HZ]
    side_hz, columns = 2 / _PROBE_S, []
    for one in mains_hz:
        line_hz = _lines(one, rate_hz)[0]
        above_hz = line_hz + side_hz if line_hz + 1.5 * side_hz < rate_hz / 2 else line_hz - side_hz
        for at_hz in (line_hz, line_hz - side_hz, above_hz):
            columns += list(cell_weights(round(_PROBE_S * rate_hz), rate_hz, (at_hz,)))
    return mains_hz, np.ascontiguousarray(np.transpose(columns), np.float32)


@cache
def _lines(mains_hz: float, rate_hz: float) -> tuple[float, ...]:
    """The frequencies at which the mains and its harmonics appear."""
    lines: list[float] = []
    for harmonic in _HARMONICS:
        line_hz = alias_hz(harmonic * mains_hz, rate_hz)
        line_hz = rate_hz / 2 if rate_hz - 2 * line_hz < _APART_HZ else line_hz
        if line_hz >= _LOWEST_HZ and all(abs(line_hz - other) > _APART_HZ for other in lines):
            lines.append(line_hz)
    return tuple(lines)


def _fit(
    values: NDArray[np.float64], rate_hz: float, mains_hz: float
) -> tuple[NDArray[np.float64], NDArray[np.bool_]] | None:
    """The hum of one mains frequency with its harmonics, and the samples in which it is on."""
    lines = _lines(mains_hz, rate_hz)

    def tone(at: int, least: float) -> Tone | None:
        return steady_tone(values, rate_hz, (lines[at], *lines[:at], *lines[at + 1 :]), least)

    main = tone(0, LEAST_MICROSTRAIN)
    if not main or main.amplitude > MOST_MICROSTRAIN:
        return None
    if abs(main.offset_hz) > _WANDER * max(mains_hz, min(_MAINS_HZ)):
        return None
    wave = main.wave
    for at in range(1, len(lines)):
        if harmonic := tone(at, _LEAST_HARMONIC_MICROSTRAIN):
            # A lower line that is as strong is the fundamental, and of something else.
            if lines[at] < lines[0] and harmonic.amplitude > 0.9 * main.amplitude:
                return None
            wave = wave + harmonic.wave
    # Evenly spaced loads have steady lines too, but subtracting one disturbs the rest between them.
    lag = max(round(0.4 * rate_hz / lines[0]), 1)
    before, after = (_unrest(one, main.is_on, lag) for one in (values, values - wave))
    return (wave, main.is_on) if after < 0.8 * before else None


def _unrest(values: NDArray[np.float64], where: NDArray[np.bool_], lag: int) -> float:
    """The usual size of the second difference, to which slow loads add little."""
    bends = np.abs(values[2 * lag :] - 2 * values[lag:-lag] + values[: -2 * lag])[where[lag:-lag]]
    bends = bends[~np.isnan(bends)]
    lower = len(bends) * 2 // 3
    return float(np.partition(bends, lower)[:lower].mean()) if lower else 0.0
