"""Saved gauge-to-detail factors, which a detail names as `FILE` or `FILE,detail=NAME`."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from shm.core.errors import ShmError, name_some
from shm.site.settings.toml import read_text
from shm.store.files import write_whole

REFERENCE_GPA = 210.0
"""The modulus at which factors are saved, and that of a detail which names none."""
_FORMAT, _VERSION = "viaduct-shm stress factors", 1
_NAMED = re.compile(r"\s*(.*?)(?:\s*,\s*detail\s*=\s*(.*?))?\s*", re.S)
_REMEDY = "Give a number without quotes, or a file from `shm falsify STUDY --save FILE`."


def save_factors(
    path: Path, factors: Mapping[str, Any], source: Mapping[str, Any], simulated: bool
) -> None:
    saved = {"format": _FORMAT, "version": _VERSION, "source": source, "simulated": simulated}
    saved |= {"modulus_gpa": REFERENCE_GPA, "details": factors}
    write_whole(path, (json.dumps(saved, indent=2) + "\n").encode())


def expand_factors(site: Any, folder: Path) -> Any:
    """The table of site.toml, with numbers in place of each detail's saved factor."""
    if not isinstance(site, dict) or not isinstance(site.get("details"), dict):
        return site
    details = dict(site["details"])
    for name, detail in details.items():
        if isinstance(detail, dict) and isinstance(detail.get("stress_factor"), str):
            try:
                details[name] = detail | _numbers(name, detail, site, folder)
            except ShmError as error:
                raise ShmError(f"details.{name}.stress_factor: {error}") from None
    return site | {"details": details}


def _numbers(
    name: str, detail: dict[str, Any], site: dict[str, Any], folder: Path
) -> dict[str, float]:
    if re.fullmatch(r"\s*\d+([.,]\d*)?\s*", text := detail["stress_factor"]):
        raise ShmError(f"Write the number without quotes: {text.strip().replace(',', '.')}")
    named = _NAMED.fullmatch(text)
    if not named or not (path := folder / named[1]).is_file():
        raise ShmError(f"There is no file {folder / text}. {_REMEDY}")
    if "stress_factor_cov" in detail:
        raise ShmError("A saved factor brings its own stress_factor_cov. Leave that key out.")
    defaults = site["defaults"] if isinstance(site.get("defaults"), dict) else {}
    modulus_gpa = (defaults | detail).get("modulus_gpa")
    if type(modulus_gpa) not in (int, float) or not modulus_gpa or not 0 < modulus_gpa <= 1000:
        modulus_gpa = REFERENCE_GPA  # a wrong one is refused under its own key
    try:
        saved = json.loads(read_text(path))
        if saved["format"] != _FORMAT:
            raise LookupError
        if saved["version"] > _VERSION:
            raise ShmError(f"{path} was saved by a newer viaduct-shm. Upgrade, or save it again.")
        factors = saved["details"]
        chosen = named[2] or (next(iter(factors)) if len(factors) == 1 else name)
        if chosen not in factors:
            raise ShmError(
                f"{path} holds {name_some(factors)}, but no '{chosen}'. Choose one, like "
                f'"{named[1]},detail={next(iter(factors))}".'
            )
        factor = factors[chosen]
        if detail.get("channel", factor["channel"]) != factor["channel"]:
            raise ShmError(
                f"This factor holds for the gauge {factor['channel']}, not {detail['channel']}. "
                f'If they are one gauge, add channel = "{detail["channel"]}" to the study\'s '
                "detail and save it again."
            )
        if saved["simulated"] and site.get("simulated") is not True:
            raise ShmError(
                f"{path} comes from a simulated load test, so it suits only a site with "
                "simulated = true."
            )
        # The study ties stress to strain, so the site's own modulus must cancel.
        mean = factor["mean"] * saved["modulus_gpa"] / modulus_gpa
        return {"stress_factor": mean, "stress_factor_cov": float(factor["cov"])}
    except ShmError:
        raise
    except (ValueError, LookupError, TypeError, StopIteration):
        raise ShmError(f"{path} holds no saved factors, or is damaged. {_REMEDY}") from None
