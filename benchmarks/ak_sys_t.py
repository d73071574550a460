"""AK-SYS-t on the thesis's cases against Monte Carlo on the same million points.

`python -m benchmarks.ak_sys_t CASE [POPULATION]` runs one case.
"""

import resource
import subprocess
import sys
import time

import numpy as np

import shm
from benchmarks._ak_cases import CASES, compare
from benchmarks._measure import cpu_seconds
from shm.reliability.active.kriging import Design, Kernel, Kriging, fit_kernel


def run_case(name: str, population: str = "1000000") -> None:
    case, start = CASES[name], time.process_time()
    result = shm.ak_sys_t(case.g, case.variables, case.times, population=int(population))
    cpu_s = time.process_time() - start
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    found = compare(case, result)
    print(
        f"{case.title}: P = {result.probability:.5g} (Monte Carlo {found.probability:.5g}), "
        f"curve within {found.curve_error:.3%}, {found.misplaced} points differ, "
        f"{result.calls} calls (thesis {case.thesis_calls}), {cpu_s:.0f} s CPU, {peak_mb:.0f} MB",
        flush=True,
    )
    assert result.converged and result.calls <= case.thesis_calls / 2
    assert found.curve_error <= 0.004


def against_scikit_learn() -> None:
    """Fit 200 calls of the beam's margin in five inputs, then predict 100,000 points."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import RBF, ConstantKernel
    from threadpoolctl import threadpool_limits

    x = np.random.default_rng(0).standard_normal((100_200, 5))
    g = np.exp(x @ [0.1, 0.05, 0.2, 0, -0.015]) - 0.45 - 0.07 * x[:, 3]
    design, errors = Design(x[:200], np.zeros(200, dtype=int), g[:200]), {}

    def ours() -> None:
        kernel = fit_kernel(design, [Kernel.guess(np.arange(5), 0.03, 1e-4)], 50)
        model = Kriging(kernel, design.inputs, design.nodes, kernel.warp(design.g))
        errors["ours"] = np.mean((model.mean(x[200:], 0) > 0) != (g[200:] > 0))

    def peer() -> None:
        model = GaussianProcessRegressor(ConstantKernel() * RBF(np.full(5, 10.0)))
        errors["peer"] = np.mean(
            (model.fit(x[:200], g[:200]).predict(x[200:]) > 0) != (g[200:] > 0)
        )

    with threadpool_limits(1):
        ratio = cpu_seconds(peer, 2) / cpu_seconds(ours, 2)
    print(f"scikit-learn takes {ratio:.1f} times our CPU time; shares of wrong signs: {errors}")
    assert max(errors.values()) < 1e-3


def main() -> None:
    if sys.argv[1:]:
        run_case(*sys.argv[1:])
        return
    for name in CASES:
        subprocess.run([sys.executable, "-m", "benchmarks.ak_sys_t", name], check=True)
    against_scikit_learn()


if __name__ == "__main__":
    main()
