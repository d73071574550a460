"""A detail's curve and random variables, from its settings."""

import math
from dataclasses import replace

from shm.core.errors import ShmError
from shm.fatigue.curves import SNCurve
from shm.fatigue.library import parse_curve
from shm.reliability.model import FatigueModel, Variable, default_model
from shm.site.settings.site import DetailSettings, Spread

# A log K further from its curve's than this is another curve's, or in another unit.
_MOST_LOG_K_SHIFT = 1.5


def detail_curve(curve_id: str, detail: DetailSettings) -> SNCurve:
    return parse_curve(curve_id).scaled(detail.size_factor)


def detail_model(name: str, curve_id: str, detail: DetailSettings, load_cov: float) -> FatigueModel:
    """The model for `detail_curve`. The settings' log K is that before the size factor."""
    try:
        return _model(parse_curve(curve_id), detail, load_cov)
    except ShmError as error:
        raise ShmError(f"site.toml, for detail '{name}': {error}") from None


def _model(curve: SNCurve, detail: DetailSettings, load_cov: float) -> FatigueModel:
    usual = default_model(curve, detail.sigma.mean)
    log_k = _over(usual.log_k, detail.log_k)
    if abs(log_k.mean - usual.log_k.mean) > _MOST_LOG_K_SHIFT:
        raise ShmError(
            f"log_k is {log_k.mean:g}, but the mean of {curve.id} is at {usual.log_k.mean:.2f}. "
            "Set it only on the details that it is meant for, or give them a basquin: curve."
        )
    for_size = curve.branches[0].slope * math.log10(detail.size_factor)
    return FatigueModel(
        log_k=replace(log_k, mean=log_k.mean + for_size),
        sigma=_over(usual.sigma, detail.sigma),
        correlation=usual.correlation if detail.correlation is None else detail.correlation,
        delta=_over(usual.delta, detail.delta),
        x_w=_over(usual.x_w, detail.x_w),
        x_n=_over(usual.x_n, detail.x_n),
        x_s=Variable(1.0, detail.stress_factor_cov),
        x_l=Variable(1.0, float(load_cov) if detail.load_uncertainty else 0.0),
        design_ratio=detail.design_ratio,
        knee_scatters=detail.knee_scatters,
    )


def _over(usual: Variable, given: Spread) -> Variable:
    return Variable(
        usual.mean if given.mean is None else given.mean,
        usual.std if given.std is None else given.std,
    )
