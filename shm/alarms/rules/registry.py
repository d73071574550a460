"""Rules register here under their kind of alarm. Every module of this package is searched."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from typing import Generic, TypeVar

from shm.alarms import rules
from shm.alarms.rules.context import Findings, PastIncident, RuleContext
from shm.assessment.results import SiteResult
from shm.site.settings.alarms import ALARM_KINDS

Rule = TypeVar("Rule")


@dataclass(frozen=True)
class Rules(Generic[Rule]):
    _by_kind: dict[str, Rule] = field(default_factory=dict)

    def register(self, kind: str) -> Callable[[Rule], Rule]:
        if kind not in ALARM_KINDS or kind in self._by_kind:
            raise KeyError(f"'{kind}' needs a row in ALARM_KINDS, and one rule of each sort.")
        return lambda rule: self._by_kind.setdefault(kind, rule)

    def active(self, off: Collection[str]) -> dict[str, Rule]:
        _import_rules()
        return {k: self._by_kind[k] for k in ALARM_KINDS if k in self._by_kind and k not in off}


ON_SITE = Rules[Callable[[RuleContext], Findings]]()
"""Lasting causes that show without an analysis."""
ON_RESULTS = Rules[Callable[[RuleContext, SiteResult], Findings]]()
"""Lasting causes that show in the results."""
ON_THE_PAST = Rules[Callable[[RuleContext, SiteResult], Sequence[PastIncident]]]()
"""Incidents that are over. These run last, and leave out what the other rules have raised."""


@cache
def _import_rules() -> None:
    for module in iter_modules(rules.__path__):
        import_module(f"{rules.__name__}.{module.name}")
