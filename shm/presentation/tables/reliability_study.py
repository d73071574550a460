"""Which tables `shm reliability` shows, and in what order."""

from collections.abc import Iterator, Mapping
from typing import Any

from shm.assessment.results import SiteResult
from shm.presentation.formats import day
from shm.presentation.names import method_name, verdict_lines
from shm.presentation.table import Table
from shm.presentation.tables import reliability, uncertainty
from shm.presentation.tables.code_check import code_check
from shm.presentation.tables.remaining_life import remaining_life


def study_parts(result: SiteResult, study: Mapping[str, Any]) -> Iterator[str | Table]:
    """Headings and tables, from the `reliability_study` of that result."""
    yield f"{study['site']}, stated for {day(result.at)}"
    for found in study["details"]:
        name, end = found["name"], found["last_service_year"]
        if (fatigue := result.detail(name).fatigue) is None:
            yield from (f"\n== {name}: not assessed", *verdict_lines(found))
            continue
        basis = f"β by {method_name(found['beta_method'])}" + ", provisional" * found["provisional"]
        yield f"\n== {name} ({found['curve']}; {basis})"
        yield from verdict_lines(found)
        yield reliability.key_years(fatigue)
        yield reliability.targets({name: found["targets"]}).of_one()
        yield remaining_life({q["probability"]: q["years"] for q in found["remaining_life"]})
        if found["design_point"]:
            yield uncertainty.design_point(found["design_point"], end)
        yield uncertainty.cross_checks(found["cross_checks"] or (), end)
        yield code_check(found["code_check"])
        if len(found["scenarios"]) > 1:
            yield reliability.scenarios(found["scenarios"], end)
    if study["system"]:
        yield reliability.series_system(study["system"], result)
