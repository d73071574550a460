"""Case 2 of Ahmadivala (2020), section 3.6.2: a corroding steel beam under a random point load."""

import numpy as np
from scipy import stats

import shm

SPAN_M = 5.0
CORROSION_M_PER_YEAR = 0.05e-3
STEEL_N_PER_M3 = 78.5e3


def lognormal(mean, cov):
    return stats.lognorm(np.sqrt(np.log1p(cov**2)), scale=mean / np.sqrt(1 + cov**2))


VARIABLES = {
    "yield_pa": lognormal(240e6, 0.10),
    "width_m": lognormal(0.2, 0.05),
    "height_m": lognormal(0.04, 0.10),
    "load_n": shm.KarhunenLoeve(5500, 1100, lambda lag: np.exp(-(lag**2)), terms=12),
}
TIMES = np.linspace(0, 10, 41)


def g(values, years):
    """The plastic moment less the moment at midspan, in N·m."""
    width, height = values["width_m"], values["height_m"]
    lost = 2 * CORROSION_M_PER_YEAR * years
    resistance = (width - lost) * (height - lost) ** 2 / 4 * values["yield_pa"]
    own_weight = STEEL_N_PER_M3 * width * height * SPAN_M**2 / 8
    return resistance - values["load_n"] * SPAN_M / 4 - own_weight


if __name__ == "__main__":
    result = shm.ak_sys_t(g, VARIABLES, TIMES, population=10**5, progress=True)
    for years, probability in zip(result.times[::10], result.curve[::10], strict=True):
        print(f"{years:4.1f} years: P = {probability:.4f}")
    print(f"Cumulative β = {result.beta:.2f} from {result.calls} calls")
