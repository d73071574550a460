"""Compiled exact likelihood and smoother of a regression with seasonal ARMA errors.

The state-space form is Harvey's, as in statsmodels' SARIMAX, with a stationary start and unit
innovation variance. Filtering the regressors beside the data lets their coefficients and the
variance be solved for exactly, so that the optimiser sees six parameters at most.

Those six are `angles`: the partial autocorrelations of the AR (two), MA (two), seasonal AR and
seasonal MA polynomials are LIMIT·sin(angle). Every model is then stationary and invertible, and an
optimum at the edge of that region is an ordinary one, reached in few steps.
"""

import numpy as np
from numba import njit

LIMIT = 0.9995
FAILED = 1e300
# Sums may be reordered, which lets them vectorise; NaN keeps its meaning.
_kernel = njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})


@_kernel
def polynomials(angles: np.ndarray, season: int) -> tuple[np.ndarray, np.ndarray]:
    """φ and θ of u[t] = Σ φ[i]·u[t−1−i] + Σ θ[i]·ε[t−i], each as long as the state."""
    a, b = LIMIT * np.sin(angles[0]), LIMIT * np.sin(angles[1])
    c, d = LIMIT * np.sin(angles[2]), LIMIT * np.sin(angles[3])
    seasonal_ar, seasonal_ma = LIMIT * np.sin(angles[4]), LIMIT * np.sin(angles[5])
    phi, theta = np.zeros(season + 3), np.zeros(season + 3)
    phi[0], phi[1] = a * (1 - b), b
    theta[0], theta[1], theta[2] = 1.0, c * (1 + d), d
    phi[season - 1] = seasonal_ar
    for i in range(2):
        phi[season + i] = -seasonal_ar * phi[i]
    for i in range(3):
        theta[season + i] = seasonal_ma * theta[i]
    size = season + 3
    while size > 1 and phi[size - 1] == 0 and theta[size - 1] == 0:
        size -= 1
    return phi[:size], theta[:size]


@_kernel
def stationary_covariance(phi: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """Upper triangle of the state's covariance, padded with a row and a column of zeros."""
    r = len(phi)
    p = r
    while p > 0 and phi[p - 1] == 0:
        p -= 1
    psi = np.zeros(r)
    for j in range(r):
        psi[j] = theta[j]
        for i in range(min(j, p)):
            psi[j] += phi[i] * psi[j - 1 - i]
    # Yule-Walker equations of the autocovariances 0..p; the last column is the right-hand side.
    system = np.zeros((p + 1, p + 2))
    for k in range(p + 1):
        system[k, k] = 1.0
        for i in range(p):
            system[k, abs(k - i - 1)] -= phi[i]
        for j in range(k, r):
            system[k, p + 1] += theta[j] * psi[j - k]
    for k in range(p + 1):
        pivot = k
        for i in range(k + 1, p + 1):
            if abs(system[i, k]) > abs(system[pivot, k]):
                pivot = i
        for j in range(k, p + 2):
            system[k, j], system[pivot, j] = system[pivot, j], system[k, j]
        for i in range(p + 1):
            if i != k and system[i, k] != 0:
                factor = system[i, k] / system[k, k]
                for j in range(k, p + 2):
                    system[i, j] -= factor * system[k, j]
    cov = np.zeros((r + 1, r + 1))
    for j in range(r):
        for i in range(j, r):
            cov[0, j] += theta[i] * psi[i - j]
            if i < p and phi[i] != 0:
                cov[0, j] += phi[i] * system[i - j + 1, p + 1] / system[i - j + 1, i - j + 1]
    for i in range(r - 1, 0, -1):
        for j in range(i, r):
            cov[i, j] = cov[i + 1, j + 1] + theta[i] * theta[j] + phi[j] * cov[0, i + 1]
            cov[i, j] += phi[i] * (phi[j] * cov[0, 0] + cov[0, j + 1])
    return cov


@_kernel
def innovations(
    phi: np.ndarray, theta: np.ndarray, columns: np.ndarray, seen: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each column less its one-step prediction from the rows `seen`, shaped (column, time).

    Also the predicted state's covariance with its first element, shaped (time, state). Its first
    column is the variance of the one-step errors.
    """
    (n, k), r = columns.shape, len(phi)
    cov = stationary_covariance(phi, theta)
    # Element i of the state at time t is row t + i, which saves shifting it at every step.
    state = np.zeros((n + r + 1, k))
    errors, links = np.empty((k, n)), np.empty((n, r + 1))
    error, level = np.empty(k), np.empty(k)
    settled = False
    for t in range(n):
        for i in range(r + 1):
            links[t, i] = cov[0, i]
        variance = links[t, 0]
        for c in range(k):
            error[c] = errors[c, t] = columns[t, c] - state[t, c]
            level[c] = columns[t, c] if seen[t] else state[t, c]
        for i in range(r):
            gain, weight = links[t, i + 1] / variance if seen[t] else 0.0, phi[i]
            if gain != 0 or weight != 0:
                for c in range(k):
                    state[t + 1 + i, c] += weight * level[c] + gain * error[c]
        if settled and seen[t]:
            continue
        excess = 0.0
        for i in range(r):
            shock = theta[i]
            by_link = -links[t, i + 1] / variance if seen[t] else phi[i]
            by_phi = 0.0 if seen[t] else phi[i] * variance + links[t, i + 1]
            for j in range(np.uint64(i), np.uint64(r)):  # unsigned: no test for negative indices
                after = j + np.uint64(1)
                cov[i, j] = (
                    cov[i + 1, after]
                    + shock * theta[j]
                    + by_link * links[t, after]
                    + by_phi * phi[j]
                )
            excess += cov[i, i] - shock * shock
        settled = excess < 1e-13
    return errors, links


@_kernel
def deviance(
    angles: np.ndarray, season: int, columns: np.ndarray, seen: np.ndarray, restricted: bool
) -> float:
    """−2·ln L of the last column regressed on the others, at the best coefficients and variance.

    `restricted` gives the REML criterion, which allows for the coefficients being estimated.
    """
    phi, theta = polynomials(angles, season)
    errors, links = innovations(phi, theta, columns, seen)
    k, n = errors.shape
    total, count = 0.0, 0
    weights = np.zeros(n)
    for t in range(n):
        if seen[t]:
            weights[t] = 1 / links[t, 0]
            total += np.log(links[t, 0])
            count += 1
    factor = np.zeros((k, k))  # Cholesky factor of the weighted cross products
    for i in range(k):
        for j in range(i + 1):
            product = 0.0
            for t in range(n):
                product += errors[i, t] * errors[j, t] * weights[t]
            for m in range(j):
                product -= factor[i, m] * factor[j, m]
            factor[i, j] = np.sqrt(product) if i == j else product / factor[j, j]
        if restricted and i < k - 1:
            total += 2 * np.log(factor[i, i])
            count -= 1
    total += count * (np.log(2 * np.pi * factor[k - 1, k - 1] ** 2 / count) + 1)
    return total if np.isfinite(total) else FAILED


@_kernel
def minimise(
    start: np.ndarray,
    free: np.ndarray,
    season: int,
    columns: np.ndarray,
    seen: np.ndarray,
    restricted: bool,
    tolerance: float,
) -> tuple[np.ndarray, float]:
    """BFGS on the angles at the positions `free`, until a step promises less than `tolerance`."""
    m = len(free)
    angles, trial = start.copy(), start.copy()
    value = deviance(angles, season, columns, seen, restricted)
    inverse = np.zeros((m, m))
    for i in range(m):
        inverse[i, i] = 0.5 / len(seen)  # the information about white noise
    slope, change, step, bent = np.zeros(m), np.zeros(m), np.zeros(m), np.zeros(m)
    for _ in range(80):
        curvature = bend = 0.0
        for i in range(m):
            trial[free[i]] += 1e-6
            new = (deviance(trial, season, columns, seen, restricted) - value) / 1e-6
            trial[free[i]] = angles[free[i]]
            change[i], slope[i] = new - slope[i], new
            curvature += change[i] * step[i]
        if curvature > 1e-12:
            for i in range(m):
                bent[i] = 0.0
                for j in range(m):
                    bent[i] += inverse[i, j] * change[j]
                bend += bent[i] * change[i]
            for i in range(m):
                for j in range(m):
                    outer = (1 + bend / curvature) * step[i] * step[j]
                    inverse[i, j] += (outer - bent[i] * step[j] - step[i] * bent[j]) / curvature
        promise = longest = 0.0
        for i in range(m):
            step[i] = 0.0
            for j in range(m):
                step[i] -= inverse[i, j] * slope[j]
            promise -= step[i] * slope[i]
            longest = max(longest, abs(step[i]))
        if not promise > tolerance:
            break
        length, lower = min(1.0, 0.6 / longest), FAILED
        for _ in range(12):
            for i in range(m):
                trial[free[i]] = angles[free[i]] + length * step[i]
            lower = deviance(trial, season, columns, seen, restricted)
            if lower < value - 1e-4 * length * promise:
                break
            length *= 0.3
        if not lower < value:
            break
        value = lower
        for i in range(m):
            step[i] = trial[free[i]] - angles[free[i]]
            angles[free[i]] = trial[free[i]]
    return angles, value


@_kernel
def smoothing_errors(
    phi: np.ndarray, errors: np.ndarray, links: np.ndarray, seen: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each column less its expectation given all rows `seen`, and that error's variance.

    The fixed-interval smoother, run backwards over the result of `innovations`.
    """
    (k, n), r = errors.shape, len(phi)
    left, variances = np.zeros((n, k)), np.zeros(n)
    score, information = np.zeros((n + r + 1, k)), np.zeros((r, r))
    lead, mixed = np.empty(r), np.empty(r)
    for t in range(n - 1, -1, -1):
        precision = 1 / links[t, 0] if seen[t] else 0.0
        for c in range(k):
            score[t, c] = errors[c, t] * precision
        for i in range(r):
            lead[i] = -links[t, i + 1] * precision if seen[t] else phi[i]
            for c in range(k):
                score[t, c] += lead[i] * score[t + 1 + i, c]
        corner = precision
        for i in range(r):
            mixed[i] = 0.0
            for j in range(r):
                mixed[i] += information[i, j] * lead[j]
            corner += lead[i] * mixed[i]
        for i in range(r - 1, 0, -1):
            for j in range(r - 1, 0, -1):
                information[i, j] = information[i - 1, j - 1]
            information[i, 0] = mixed[i - 1]
        for j in range(1, r):
            information[0, j] = mixed[j - 1]
        information[0, 0] = corner
        if not seen[t]:
            variances[t] = links[t, 0]
            for c in range(k):
                left[t, c] = errors[c, t]
            for i in range(r):
                for c in range(k):
                    left[t, c] -= links[t, i] * score[t + i, c]
                for j in range(r):
                    variances[t] -= links[t, i] * information[i, j] * links[t, j]
    return left, variances


@_kernel
def autoregress(phi: np.ndarray, driving: np.ndarray) -> np.ndarray:
    """u[t] = driving[t] + Σ φ[i]·u[t−1−i] down each column, from rest."""
    paths = driving.copy()
    for t in range(len(paths)):
        for i in range(min(t, len(phi))):
            if phi[i] != 0:
                for c in range(paths.shape[1]):
                    paths[t, c] += phi[i] * paths[t - 1 - i, c]
    return paths
