"""Saved S-N fits, and the curve IDs that name them: `fit:FILE` and `fit:FILE,range=MPA`."""

import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from shm.core.errors import ShmError
from shm.site.settings.toml import read_text
from shm.store.files import write_whole

_FORMAT, _VERSION = "viaduct-shm S-N fit", 1
_ID = re.compile(r"\s*fit\s*:\s*(.*?)(?:\s*,\s*range\s*=\s*([^,]*?))?\s*", re.I | re.S)
_REMEDY = "Write it with `shm fit-sn TABLE --save FILE`."


def save_fit(path: Path, summary: Mapping[str, Any], source: Mapping[str, str]) -> None:
    """`source` records where the tests came from. The comparison with a code is not kept."""
    kept = {key: value for key, value in summary.items() if key not in ("code", "prediction")}
    saved = {"format": _FORMAT, "version": _VERSION, "source": source} | kept
    write_whole(path, (json.dumps(saved, indent=2) + "\n").encode())


def expand_curve(curve_id: str, folder: Path) -> str:
    """The ID itself, unless it names a saved fit: then a `basquin:` ID that needs no file."""
    if not (named := _ID.fullmatch(curve_id)):
        return curve_id
    path = folder / named[1]
    if not path.is_file():
        raise ShmError(f"There is no saved fit {path}. {_REMEDY}")
    range_mpa = None if named[2] is None else _range_mpa(named[2], curve_id)
    try:
        saved = json.loads(read_text(path))
        if saved["format"] == _FORMAT and saved["version"] > _VERSION:
            raise ShmError(f"{path} was saved by a newer viaduct-shm. Upgrade, or fit again.")
        if not saved["slope_fixed"] and range_mpa is None:
            raise ShmError(
                f"The fit in {path} has a free slope, so its uncertainty depends on the stress. "
                f"Add the range in MPa at which this detail takes most damage, like "
                f"fit:{named[1]},range=40, or fit again with --slope."
            )
        return basquin_id(saved, range_mpa or 1.0)
    except ShmError:
        raise
    except (ValueError, LookupError, TypeError, ArithmeticError):
        raise ShmError(f"{path} is not a saved S-N fit, or is damaged. {_REMEDY}") from None


def _range_mpa(text: str, curve_id: str) -> float:
    if not re.fullmatch(r"\d+\.?\d*", text) or not float(text):
        raise ShmError(f"S-N curve '{curve_id}': range must be a stress in MPa, like range=40.")
    return float(text)


def basquin_id(fit: Mapping[str, Any], range_mpa: float) -> str:
    """The mean curve with its scatter, for use near one stress range.

    The reliability model has no random slope, so log K takes over the whole error of
    log N = log K − m·x at x = log Δσ, and its correlation with σ. For a spectrum that is right to
    first order at the damage-weighted mean of x. With a fixed slope, x plays no part.
    """
    x, std, rho = math.log10(range_mpa), fit["std"], fit["correlation"]
    error = _error(fit, x)
    shared = std["log_k"] * rho["log_k_sigma"] - x * std["slope"] * rho.get("slope_sigma", 0)
    log_k_5 = fit["characteristic"]["log_k"]
    if not fit["slope_fixed"]:
        # Beyond the tests, the margin grows with the deviation of a prediction.
        tested = max(_error(fit, math.log10(mpa)) for mpa in fit["tested_mpa"])
        growth = math.hypot(fit["sigma"], error) / math.hypot(fit["sigma"], tested)
        log_k_5 -= (fit["log_k"] - log_k_5) * max(growth - 1, 0)
    if error > 2:
        raise ShmError(
            f"At {range_mpa:g} MPa the fit leaves the life open by a factor of 10^{error:.1f}, "
            "which is no basis for an assessment. Fit again with a fixed --slope."
        )
    return (
        f"basquin:m={fit['slope']:.7g},logk={fit['log_k']:.7g},sigma={fit['sigma']:.4g},"
        f"logk_std={error:.4g},sigma_std={std['sigma']:.4g},rho={shared / error:.4f},"
        f"logk_5={log_k_5:.7g}"
    )


def _error(fit: Mapping[str, Any], x: float) -> float:
    """The standard error of the mean log N at x = log Δσ."""
    own, turned = fit["std"]["log_k"], x * fit["std"]["slope"]
    rho = fit["correlation"].get("log_k_slope", 0)
    return math.sqrt(own**2 - 2 * rho * own * turned + turned**2)
