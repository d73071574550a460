"""Whether the store's disk has room."""

import shutil

from shm.alarms.rules.context import Finding, Findings, RuleContext
from shm.alarms.rules.registry import ON_SITE

_DISK_GB = 5.0
_DISK_SHARE = 0.05


@ON_SITE.register("disk")
def disk(context: RuleContext) -> Findings:
    usage = shutil.disk_usage(context.site.store.path)
    least_gb = context.site.config.alarms.disk_free_gb or min(
        _DISK_GB, _DISK_SHARE * usage.total / 1e9
    )
    shortage = least_gb * 1e9 / max(usage.free, 1)
    if level := context.level("disk", "", shortage, (1, 4), 0.8):
        text = f"The store's disk has {usage.free / 1e9:,.1f} GB free."
        yield "", Finding(level, f"{text} Make room: once it is full, no data can be stored.")
