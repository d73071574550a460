"""A crack path study in words and tables, for the terminal and the report alike."""

import math
from collections.abc import Iterator
from typing import Any

from shm.presentation.formats import UNKNOWN, number
from shm.presentation.table import Row, Table, table
from shm.studies.crack_path.case import BASE
from shm.studies.crack_path.run import PathResult, Run

Summary = dict[str, Any]
_ENDS = {"steps": "all steps taken", "boundary": "at the surface"}


def _number(value: float | None, style: str) -> str:
    return number(value, style, infinite="never")


def _modes(row: Summary) -> Row:
    return {"K_I": f"{row['k1_mpa_sqrt_mm']:z.1f}", "K_II": f"{row['k2_mpa_sqrt_mm']:z.1f}"}


def tables(result: PathResult, summary: Summary) -> Iterator[Table]:
    study = result.base.study
    if study.initiation and summary["hot_spots"]:
        caption = (
            f"Where a crack would start: Miner damage from {study.initiation.cycles:,.0f} cycles "
            f"on {study.initiation.curve}, by the local principal stress."
        )
        spots = enumerate(summary["hot_spots"], 1)
        yield table(({"Spot": str(n)} | _hot_spot(spot) for n, spot in spots), caption=caption)
    if found := summary["sensitivity"]:
        caption = (
            f"K in MPa√mm of a straight {found['size_mm']:g} mm crack at {found['angle_deg']:g}°, "
            "and its change when a load rises by 10%."
        )
        rows = [
            {"Load": load["load"], **_modes(load)}
            | {"K_I change (%)": _number(load["k1_change_percent"], "+z.1f")}
            | {"K_II change (%)": _number(load["k2_change_percent"], "+z.1f")}
            for load in found["loads"]
        ]
        total = dict.fromkeys(rows[0], "") | {"Load": "All", **_modes(found)}
        yield table([*rows, total] if len(rows) > 1 else rows, caption=caption)
    if len(paths := summary["paths"]) == 1:
        end = _ENDS.get(paths[0]["end"], paths[0]["end"])
        caption = f"The path, with K in MPa√mm. Its end: {end}."
        yield table(map(_step, paths[0]["steps"]), caption=caption)
    elif paths:
        caption = (
            "The paths. The direction is from the first tip to the last, anticlockwise from x. The "
            "life ratio is to the study as built, at the same swept value and final size."
        )
        pairs = list(zip(result.runs, paths, strict=True))
        yield table((_path(run, path, pairs) for run, path in pairs), caption=caption)


def _hot_spot(spot: Summary) -> Row:
    remarks = ["compression" if spot["range_mpa"] < 0 else "tension"]
    return {
        "Place": spot["place"] or UNKNOWN,
        "x (mm)": f"{spot['x_mm']:z.2f}",
        "y (mm)": f"{spot['y_mm']:z.2f}",
        "Range (MPa)": f"{abs(spot['range_mpa']):.0f}",
        "Damage": f"{spot['damage']:.3g}",
        "Stress": ", ".join(remarks + ["depends on the mesh"] * spot["singular"]),
    }


def _step(step: Summary) -> Row:
    return {
        "Step": str(step["step"]),
        "Tip": str(step["tip"]),
        "Size (mm)": f"{step['size_mm']:.2f}",
        "x (mm)": f"{step['x_mm']:z.2f}",
        "y (mm)": f"{step['y_mm']:z.2f}",
        "Angle (°)": f"{step['angle_deg']:z.1f}",
        **_modes(step),
        "Cycles": _number(step["cycles"], ",.0f"),
    }


def _path(run: Run, path: Summary, pairs: list[tuple[Run, Summary]]) -> Row:
    ratios = [
        path["cycles"] / other["cycles"]
        for built, other in pairs
        if other["variant"] == BASE != path["variant"]
        and built.changed == run.changed
        and math.isclose(other["size_mm"], path["size_mm"], rel_tol=1e-3)
        and all(0 < (one["cycles"] or 0) < math.inf for one in (path, other))
    ]
    return {
        "Case": run.label,
        "Direction (°)": _number(path["direction_deg"], "+z.0f"),
        "Size (mm)": f"{path['size_mm']:.2f}",
        "Cycles": _number(path["cycles"], ",.0f"),
        "Life ratio": f"{ratios[0]:.2f}" if ratios else UNKNOWN,
        "End": _ENDS.get(path["end"]) or path["end"],
    }


def assumptions(result: PathResult) -> Iterator[str]:
    base, study = result.base, result.base.study
    for kind in ("plate", "rib_to_deck", "mesh"):
        if body := getattr(study, kind):
            yield f"Body ({kind}): {_keys(body.model_dump())}."
    given = study.material
    yield (
        f"Linear-elastic, plane {given.plane}, E = {given.modulus_gpa:g} GPa, ν = "
        f"{given.poisson:g}. The crack runs through the whole depth of the section. There is no "
        "plasticity, no contact between its faces and no residual stress beyond the loads below."
    )
    if study.supports:
        yield f"Supports: {_keys(study.supports)}."
    for name, value in base.values({}).items():
        load = study.loads[name]
        parts = load.model_dump(include={"traction_mpa", "displacement_mm"}, exclude_defaults=True)
        kind = "steady" if load.steady else "cycling from 0"
        yield f"Load '{name}' = {value:g}, {kind}. At {load.reference:g}: {_keys(parts)}."
    if study.growth:
        law = base.growth.law
        threshold = law.threshold_mpa_sqrt_mm.median
        yield (
            f"Steps of {study.growth.step_mm:g} mm by maximum tangential stress. Paris law at its "
            f"medians: C = {law.c.median:.3g}, m = {law.m.median:g} ({law.units})"
            + (
                f", lower stage C = {law.lower_c.median:.3g}, m = {law.lower_m:g}"
                * bool(law.lower_m)
            )
            + f", threshold {threshold:.3g} MPa√mm, modes joined by '{study.growth.rule}'."
        )
    for name, changes in study.variants.items():
        yield f"{name}: {_keys(changes)}."


def _keys(table: dict[str, Any]) -> str:
    return ", ".join(
        f"{key} ({_keys(value)})" if isinstance(value, dict) else f"{key} = {value}"
        for key, value in table.items()
    )
