"""A study's geometry: a formula, a table of Y, or a table of K_I and K_II."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from shm.core.errors import ShmError, name_some
from shm.fracture.geometry import CentreCrack, EdgeCrack, Geometry, TabulatedCrack, WeldToeCrack
from shm.fracture.laws import SQRT_MM_PER_SQRT_M
from shm.fracture.mixed_mode import equivalent_k, kink_angle_deg
from shm.fracture.variables import Floats
from shm.studies.columns import Columns, read_columns
from shm.studies.crack.settings import GeometrySettings
from shm.studies.refusals import placed

_K_UNITS = {"mpa_sqrt_mm": 1.0, "mpa_sqrt_m": SQRT_MM_PER_SQRT_M}
_PREDICTED_SIZES = 60
# A cell such as "10°" is a variable to be corrected, and no remark.
_NUMBER_START = re.compile(r"\W*\d")
USUAL_THICKNESS_MM = 25.0
"""Of a monitored detail that names none."""
# Beyond these, a warning: the crack's turn, the surrogate's error, and a Y that hints at units.
_MOST_KINK_DEG, _MOST_ERROR, _USUAL_FACTORS = 10, 0.03, (0.1, 15)


@dataclass(frozen=True)
class StudyGeometry:
    geometry: Geometry
    words: str
    mixed_mode: dict[str, Any] | None = None
    """As in the JSON."""
    warnings: list[str] = field(default_factory=list)


def study_geometry(given: GeometrySettings, study: Path) -> StudyGeometry:
    if given.kind in ("table", "mixed-mode"):
        return _tabulated(given, read_columns(study.parent / given.file, "size_mm"))
    with placed(f"{study}, geometry"):
        if given.kind == "weld-toe":
            toe = WeldToeCrack(given.thickness_mm, given.attachment_mm, given.aspect_ratio)
            return weld_toe(toe)
        plate = f"in a plate {given.width_mm:g} mm wide"
        if given.kind == "edge":
            return StudyGeometry(EdgeCrack(given.width_mm), f"An edge crack {plate}")
        words = f"A centre crack {plate}; its size is half its length"
        return StudyGeometry(CentreCrack(given.width_mm), words)


def weld_toe(toe: WeldToeCrack) -> StudyGeometry:
    attachment = f"a {toe.attachment_mm:g} mm" if toe.attachment_mm else "a long"
    shape = f", with a/c = {toe.aspect_ratio:g}" if toe.aspect_ratio else ""
    words = f"A weld toe crack at {attachment} attachment on a {toe.thickness_mm:g} mm plate{shape}"
    return StudyGeometry(toe, f"{words}; its size is its depth")


def _tabulated(given: GeometrySettings, table: Columns) -> StudyGeometry:
    sizes, mixed, warnings = table.numbers("size_mm", 1e-4, 1e5), None, []
    if given.kind == "table":
        factors, words = table.numbers("y", 0), f"Geometry factors from {given.file}"
    else:
        unused = _without_numbers(given, table)
        sizes, k, surrogate = _intensities(given, table, sizes, unused)
        if named := [name for name in unused if name]:
            warnings.append(f"{given.file} has no numbers under {name_some(named)}: left out.")
        factors = (
            equivalent_k(k[:, 0], k[:, 1], given.rule)
            / given.reference_mpa
            / np.sqrt(np.pi * sizes)
        )
        words = f"K_I and K_II from {given.file}, joined by the rule '{given.rule}'"
        angles = kink_angle_deg(*k.T)
        mixed = {
            "rule": given.rule,
            "size_mm": sizes,
            "k1_mpa_sqrt_mm": k[:, 0],
            "k2_mpa_sqrt_mm": k[:, 1],
            "kink_angle_deg": angles,
            "surrogate": surrogate,
        }
        if (turn := np.abs(angles).max()) > _MOST_KINK_DEG:
            warnings.append(
                f"The crack would turn by up to {turn:.0f}°, but is grown along the table's "
                "line. Beyond a short growth, tabulate K along the turning path."
            )
        if surrogate and surrogate["largest_error"] > _MOST_ERROR:
            warnings.append(
                f"The surrogate is off by up to {surrogate['largest_error']:.0%} in K, and lives "
                "by m times that. Raise target_r2."
            )
    with placed(table.place):
        geometry = TabulatedCrack(sizes, factors, given.section_mm)
    if not _USUAL_FACTORS[0] < (usual := np.median(factors)) < _USUAL_FACTORS[1]:
        warnings.append(
            f"{given.file} gives a geometry factor of about {usual:.3g}, where most are near 1. "
            "Check its units and the stress that it stands for."
        )
    return StudyGeometry(geometry, words, mixed, warnings)


def _without_numbers(given: GeometrySettings, table: Columns) -> list[str]:
    """The columns that are no variables: remarks, and one with no heading, such as row numbers."""
    return [
        name
        for name in table.names
        if name not in map(str.lower, given.at)
        and not (name and any(_NUMBER_START.match(cell) for cell in table.texts(name)))
    ]


def _intensities(
    given: GeometrySettings, table: Columns, sizes: Floats, unused: list[str]
) -> tuple[Floats, Floats, dict[str, Any] | None]:
    """Rising sizes, K_I and K_II there in MPa√mm, and the surrogate's figures if one was needed."""
    units = [unit for unit in _K_UNITS if f"k1_{unit}" in table.names]
    if len(units) != 1:
        raise ShmError(
            f"{table.place}: head the stress intensities with their unit, as k1_mpa_sqrt_mm and "
            "k2_mpa_sqrt_mm, or as k1_mpa_sqrt_m and k2_mpa_sqrt_m."
        )
    names = [f"k{mode}_{units[0]}" for mode in (1, 2)]
    k = np.column_stack([table.numbers(name) for name in names]) * _K_UNITS[units[0]]
    at = {name.lower(): value for name, value in given.at.items()}
    others = [name for name in table.names if name not in ("size_mm", *names, *unused)]
    columns = {name: table.numbers(name) for name in dict.fromkeys([*others, *at])}
    for name, column in columns.items():
        low, high = column.min(), column.max()
        if not low <= at.get(name, low if low == high else np.nan) <= high:
            raise ShmError(
                f"{table.place}: {name} runs from {low:g} to {high:g}. Choose a value in that "
                f"range under [geometry], as at = {{ {name} = {(low + high) / 2:.3g} }}."
            )
    varied, figures = [name for name, column in columns.items() if np.ptp(column)], None
    if varied:
        from shm.fracture.surrogate import fit_surrogate

        with placed(table.place):
            points = np.column_stack([sizes, *(columns[name] for name in varied)])
            fit = fit_surrogate(points, k, given.target_r2)
        sizes = np.geomspace(sizes.min(), sizes.max(), _PREDICTED_SIZES)
        k = fit.predict(np.array([[size, *(at[name] for name in varied)] for size in sizes]))[0]
        figures = {
            "rows_fitted": fit.fitted,
            "rows_checked": fit.checked,
            "r2_k1": fit.r2_history[-1][1],
            "r2_k2": fit.r2_history[-1][2],
            "largest_error": fit.largest_error,
        }
    if (k[:, 0] < -_MOST_ERROR * np.abs(k[:, 1])).any():
        raise ShmError(
            f"{table.place}: K_I is negative, so the crack is closed. Tabulate the load that "
            "opens it."
        )
    order = np.argsort(sizes)
    return sizes[order], k[order], figures
