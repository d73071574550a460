"""`count_cycles` against typhoon-rainflow and pyLife, on a simulated day at 100 Hz."""

from datetime import UTC, datetime, timedelta

import numpy as np
import typhoon
from pylife.stress.rainflow import FourPointDetector, LoopValueRecorder

import shm
from benchmarks._measure import cpu_seconds
from shm.simulation import Viaduct


def main() -> None:
    start = datetime(2026, 6, 2, tzinfo=UTC)
    viaduct = Viaduct(rate_hz=100, gauges=1, resolution_microstrain=0)
    single = viaduct.record(start, start + timedelta(days=1)).strain["SG1"]
    double = single.astype(float)

    def by_typhoon(bin_size: float) -> float:
        cycles, residue = typhoon.rainflow(single, bin_size=bin_size, threshold=1.0)
        closed = sum(count * abs(a - b) ** 3 for (a, b), count in cycles.items())
        return closed + (np.abs(np.diff(residue.astype(float))) ** 3).sum() / 2

    def by_pylife() -> FourPointDetector:
        return FourPointDetector(recorder=LoopValueRecorder()).process(double)

    detector = by_pylife()
    closed = np.abs(detector.recorder.values_from - detector.recorder.values_to)
    expected = (closed**3).sum() + (np.abs(np.diff(detector.residuals)) ** 3).sum() / 2
    np.testing.assert_allclose(shm.count_cycles(double).moment(3), expected, rtol=1e-9)
    np.testing.assert_allclose(shm.count_cycles(single, 1).moment(3), by_typhoon(0), rtol=1e-4)

    gated = cpu_seconds(lambda: shm.count_cycles(single, gate=1))
    ungated = cpu_seconds(lambda: shm.count_cycles(double))
    for peer, ours, theirs in (
        ("typhoon, exact, 1 µε gate", gated, lambda: typhoon.rainflow(single, threshold=1.0)),
        (
            "typhoon, 0.1 µε bins, 1 µε gate",
            gated,
            lambda: typhoon.rainflow(single, bin_size=0.1, threshold=1.0),
        ),
        ("pyLife four-point, no gate", ungated, by_pylife),
    ):
        speed = len(single) / ours / 1e6
        print(f"{cpu_seconds(theirs) / ours:5.1f} times {peer} ({speed:.0f} Msamples/s)")


if __name__ == "__main__":
    main()
