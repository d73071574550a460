"""What can no longer be worked out again, because its raw data are retired."""

from collections.abc import Iterator, Mapping
from datetime import datetime

from shm.core.analyses import Step
from shm.core.errors import name_some
from shm.core.grid import HOUR_NS
from shm.pipeline.freshness import outdated
from shm.pipeline.processing import changed_spans, processing_for
from shm.site.folder import Site
from shm.store.catalogue import Channel


def retirement_notes(site: Site, stored: Mapping[str, Channel]) -> Iterator[str]:
    if not (hour := site.store.retired_before()):
        return
    date = _day(site, hour)
    past = site.analysis.state().get("retired", [])
    if max((until for until, _ in past), default=0) < hour:
        yield (
            f"Raw data before {date} are retired, and their spectra are lost: that damage is only "
            "estimated. Restore store/analysis.sqlite from a backup."
        )
    used = [
        (until, channel, then)
        for until, settings in past
        for channel in stored.values()
        if (then := settings.get(f"channel {channel.id}"))
        and site.analysis.has_hours_before(channel.id, until)
    ]
    # Joins and windows are made again from the spectra, so only the first step can be outdated.
    old = [
        (until, one.name)
        for until, channel, then in used
        for one in outdated(channel, then)
        if one.step == Step.COUNT
    ]
    if old:
        yield (
            f"The results before {_day(site, max(old)[0])} come from an earlier version of these "
            f"analyses: {', '.join(sorted({name for _, name in old}))}. They are kept as they "
            "are, because their raw data are retired."
        )
    changed = [
        channel.name
        for until, channel, then in used
        for start_ns, _ in changed_spans(
            then["hours"], processing_for(site.config, channel).to_json()
        )
        if start_ns < until * HOUR_NS
    ]
    if changed:
        yield (
            f"Raw data before {date} are retired, so the changed gate, screening or corrections of "
            f"{name_some(dict.fromkeys(changed), 5)} do not apply to that time."
        )


def _day(site: Site, hour: int) -> str:
    return f"{datetime.fromtimestamp(hour * 3600, site.config.zone):%Y-%m-%d}"
