"""Case 1 of Ahmadivala (2020), section 3.6.1: one variable, and a margin that swings with time."""

import numpy as np
from scipy import stats

import shm

VARIABLES = {"x": stats.norm(10, 0.5)}
TIMES = np.linspace(1, 2.5, 100)


def g(values, t):
    x = values["x"]
    return 0.014 - np.sin(2.5 * x) * np.cos((t + 0.4) ** 2) / (x**2 + 4)


if __name__ == "__main__":
    result = shm.ak_sys_t(g, VARIABLES, TIMES, population=10**6, progress=True)
    print(f"P = {result.probability:.3g} ± {result.cov:.0%} from {result.calls} calls")
