"""Fatigue damage and reliability of viaducts from measured strain.

The names in `__all__` are the public interface. Submodules are internal and may change.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Loaded on first use: the numerical stack takes seconds to import.
_HOMES = {
    "KarhunenLoeve": "shm.reliability.active.processes",
    "ShmError": "shm.core.errors",
    "SpectralProcess": "shm.reliability.active.processes",
    "ak_sys_t": "shm.reliability.active.ak_sys_t",
    "count_cycles": "shm.signals.rainflow",
    "fit_load_model": "shm.loads.model",
    "open_site": "shm.site.folder",
}
__all__ = [
    "KarhunenLoeve",
    "ShmError",
    "SpectralProcess",
    "ak_sys_t",
    "count_cycles",
    "fit_load_model",
    "open_site",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'shm' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
