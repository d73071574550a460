"""Traffic damage recovered from simulated days whose thermal wave is larger than the traffic."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import shm
from shm.core.grid import Run
from shm.signals.baseline import fit_baseline
from shm.simulation import Viaduct


def main() -> None:
    start = datetime(2026, 6, 2, tzinfo=UTC)
    viaduct = Viaduct(rate_hz=100, thermal_microstrain=300)
    warm, even, clean = (
        each.record(start, start + timedelta(days=1))
        for each in (
            viaduct,
            replace(viaduct, thermal_microstrain=0),
            replace(viaduct, noise_microstrain=0, resolution_microstrain=0),
        )
    )
    print("gauge slope  raw/truth  error: no noise  same noise  against the noise-free truth")
    for name in viaduct.names:
        runs = (Run(each.rate, each.first, each.strain[name]) for each in (warm, clean))
        signals = [fit_baseline([run]).remove(run) for run in runs]
        signals += [warm.strain[name], even.strain[name], warm.traffic[name]]
        counted = [shm.count_cycles(signal, gate=1) for signal in signals]
        for slope in (3, 5):
            noisy, quiet, raw, noisy_truth, truth = (cycles.moment(slope) for cycles in counted)
            print(
                f"{name:5} {slope:5} {raw / truth:10.2f} {quiet / truth - 1:16.3%}"
                f" {noisy / noisy_truth - 1:11.3%} {noisy / truth - 1:11.3%}"
            )


if __name__ == "__main__":
    main()
