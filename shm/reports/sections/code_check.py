"""The section for the checking engineer: code check, remaining life and what governs β."""

from collections.abc import Iterator
from dataclasses import asdict

from shm.assessment import verification
from shm.assessment.system import system_summary
from shm.presentation.tables.code_check import code_checks
from shm.presentation.tables.reliability import series_system, targets
from shm.presentation.tables.remaining_life import remaining_lives
from shm.presentation.tables.states import with_states
from shm.presentation.tables.uncertainty import governing_variables
from shm.reports.render.document import Block
from shm.reports.sections.scope import ReportScope


def checks(scope: ReportScope) -> Iterator[Block]:
    found = [(detail.name, fatigue, detail.settings) for detail, _, fatigue in scope.assessed]
    for figures in (
        code_checks({name: verification.code_check_summary(f, s) for name, f, s in found}),
        targets({name: map(asdict, verification.targets(f, s)) for name, f, s in found}),
        remaining_lives({name: verification.life_quantiles(f) for name, f, _ in found}),
    ):
        yield with_states(figures, scope.details)
    yield governing_variables({name: verification.design_point_summary(f) for name, f, _ in found})
    if len(found) > 1 and (system := system_summary(scope.details)):
        yield series_system(system, scope.result)
