"""Recording a site's inspections, and what they mean before any β is updated."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from uuid import uuid4

from shm.core.errors import ShmError, suggest
from shm.site.folder import Site
from shm.store.analysis import FOREVER
from shm.store.database import StoreError
from shm.store.inspections import Inspection, InspectionStore

_LEAST_MM, _MOST_MM = 0.01, 100_000
_FIRST_YEAR = 1800


def all_inspections(site: Site) -> list[Inspection]:
    return InspectionStore(site.store.path).all()


def valid_inspections(site: Site, until_hour: int = FOREVER) -> dict[str, list[Inspection]]:
    """By detail: those that stand, from days that begin before `until_hour`."""
    found: dict[str, list[Inspection]] = {}
    for one in all_inspections(site):
        begins = datetime.combine(one.date, datetime.min.time(), site.config.zone)
        if not one.withdrawn and begins.timestamp() < until_hour * 3600:
            found.setdefault(one.detail, []).append(one)
    return found


def since_repair(records: Sequence[Inspection]) -> Sequence[Inspection]:
    last = max((at for at, one in enumerate(records) if one.repaired), default=-1)
    return records[last + 1 :]


def latest_crack(records: Sequence[Inspection]) -> tuple[Inspection, bool] | None:
    """With whether it is repaired. A later inspection that finds nothing has only missed it."""
    cracks = [one for one in records if one.crack]
    return (cracks[-1], cracks[-1] not in since_repair(records)) if cracks else None


def check_detail(site: Site, name: str) -> None:
    strain = [name for name, channel in site.store.channels().items() if channel.is_counted]
    if name not in (details := site.config.details_for(strain)):
        raise ShmError(f"{site.name} has no detail '{name}'. {suggest(name, details)}")


def record(site: Site, new: Inspection, now: datetime) -> Inspection:
    config = site.config
    check_detail(site, new.detail)
    if new.method is not None:
        config.plan.method(new.method)
    elif new.crack or not new.repaired:
        raise ShmError("An inspection needs its method. Only a repair alone goes without one.")
    for size in (new.depth_mm, new.length_mm):
        if size is not None and not (math.isfinite(size) and _LEAST_MM <= size <= _MOST_MM):
            raise ShmError(f"{size:g} mm is no size of a crack. Give {_LEAST_MM} mm or more.")
    if new.date > now.astimezone(config.zone).date():
        raise ShmError(f"{new.date} is in the future. Record an inspection once it is done.")
    if new.date.year < (config.opened or _FIRST_YEAR):
        raise ShmError(f"{new.date} is before the structure opened. Check the date and `opened`.")
    new = replace(new, recorded_by=_named(new.recorded_by), recorded=_stamp(now))
    return _announced(site, InspectionStore(site.store.path).add(new))


def withdraw(site: Site, number: int, who: str, note: str, now: datetime) -> Inspection:
    store = InspectionStore(site.store.path)
    return _announced(site, store.withdraw(number, _named(who), _stamp(now), note))


def _named(who: str) -> str:
    if not who.strip():
        raise ShmError("Give a name for the log.")
    return who.strip()


def _stamp(now: datetime) -> str:
    return now.astimezone(UTC).isoformat(timespec="seconds")


def _announced(site: Site, changed: Inspection) -> Inspection:
    """Whoever holds the site's results watches the state of its analysis."""
    with suppress(StoreError):  # the record itself is safe by now
        site.analysis.set_state({"inspections": uuid4().hex})
    return changed


def inspection_notes(records: Sequence[Inspection]) -> Iterator[str]:
    if crack := latest_crack(records):
        found, repaired = crack
        what = f"A crack {found.crack} was found on {found.date}"
        if repaired:
            yield f"{what}, and repaired. Its cause may remain, here and in like details."
        else:
            yield f"{what}, and no repair is recorded. Have an engineer assess it now."
    if records:
        yield (
            "The β given here is the S-N model's, which takes no account of inspections or "
            "repairs. `shm plan SITE --detail NAME` gives the β updated by them."
        )


def orphan_notes(records: dict[str, list[Inspection]], details: Sequence[str]) -> Iterator[str]:
    for name in sorted(records.keys() - set(details)):
        crack = latest_crack(records[name])
        among = ", an unrepaired crack among them" if crack and not crack[1] else ""
        yield (
            f"Inspections are recorded for '{name}'{among}, but the site has no such detail now. "
            "Give it its name back, or withdraw them and record them under the new one."
        )
