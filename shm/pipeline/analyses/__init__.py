"""The analyses that an update runs. Each module here registers its own when it is imported."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from shm.core.analyses import REGISTERED, Analysis
from shm.core.kinds import Kind


def analyses_of(kind: Kind) -> list[Analysis]:
    _import_analyses()
    return [REGISTERED[name] for name in sorted(kind.analyses)]


def versions_text(kind: Kind) -> str:
    return ", ".join(f"{one.name} {one.version}" for one in analyses_of(kind))


@cache
def _import_analyses() -> None:
    for module in iter_modules(__path__):
        import_module(f"{__name__}.{module.name}")
