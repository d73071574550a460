"""Whether Markov chains have converged (Vehtari et al., Bayesian Analysis 16 (2021) 667).

Both measures take one quantity's draws, shaped (steps, chains).
"""

import numpy as np
from scipy import special

from shm.fatigue.series import Floats


def r_hat(draws: Floats) -> float:
    """The rank-normalised split R-hat: the worse of that of the location and that of the spread."""
    folded = np.abs(draws - np.median(draws))
    ratios = [np.divide(*_variances(_split_scores(values))) for values in (draws, folded)]
    return float(np.sqrt(max(ratios)))


def effective_size(draws: Floats) -> float:
    """The bulk effective sample size, by Geyer's initial monotone sequence."""
    scores = _split_scores(draws)
    steps, (pooled, within) = len(scores), _variances(scores)
    spectrum = np.fft.rfft(scores - scores.mean(axis=0), 2 * steps, axis=0)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2, axis=0)[:steps].mean(axis=1) / (steps - 1)
    correlation = 1 - (within - covariance) / pooled
    pairs = correlation[: steps // 2 * 2].reshape(-1, 2).sum(axis=1)
    return float(scores.size / (2 * np.minimum.accumulate(pairs).clip(0).sum() - 1))


def _split_scores(draws: Floats) -> Floats:
    """Each half of a chain as a chain, with ranks turned into normal scores."""
    half = len(draws) // 2
    halves = np.hstack([draws[:half], draws[-half:]])
    _, places, ties = np.unique(halves, return_inverse=True, return_counts=True)
    ranks = (ties.cumsum() - (ties - 1) / 2)[places].reshape(halves.shape)
    return special.ndtri((ranks - 3 / 8) / (halves.size + 1 / 4))


def _variances(scores: Floats) -> tuple[float, float]:
    """Over all chains, and within one."""
    within = scores.var(axis=0, ddof=1).mean()
    return within * (1 - 1 / len(scores)) + scores.mean(axis=0).var(ddof=1), within
