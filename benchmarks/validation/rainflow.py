"""The standard's example, and signals that trip counters."""

from collections import Counter
from collections.abc import Iterator
from math import nan

import shm

TITLE = "Rainflow counting"
ORDER = 10
PROSE = """
Each entry is range × count, with the residue as half cycles. The first row is the worked example \
of ASTM E1049; the others follow from its rules, and are short enough to count by eye.
"""

_CASES = {
    "ASTM E1049": ([-2, 1, -3, 5, -1, 3, -4, 4, -2], "3×0.5, 4×1.5, 6×0.5, 8×1, 9×0.5"),
    "A cycle inside another": ([0, 100, 20, 60, 0], "40×1, 100×1"),
    "Equal ranges": ([0, 40, 0, 40, 0], "40×2"),
    "Plateaus": ([0, 20, 20, 20, 5, 5, 12, 12, 30, 0], "15×1, 30×1"),
    "One very large range": ([0, 10, 0, 10, 0, 6400, 0], "10×2, 6400×1"),
    "A gap": ([0, 80, nan, 0], "80×1"),
    "No turning point": ([2, 4, 9], "7×0.5"),
    "Constant": ([5, 5, 5], "none"),
}


def rows() -> Iterator[dict[str, str]]:
    for case, (signal, expected) in _CASES.items():
        cycles, counts = shm.count_cycles(signal), Counter[float]()
        for size, count in zip(cycles.ranges, cycles.counts, strict=True):
            counts[size] += count
        yield {
            "Case": case,
            "Signal": ", ".join(map(str, signal)).replace("nan", "NaN"),
            "Expected": expected,
            "Ours": ", ".join(f"{size:g}×{counts[size]:g}" for size in sorted(counts)) or "none",
        }
