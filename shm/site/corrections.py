"""Adding an operator's correction to `site.toml`, with its comments and layout kept."""

from datetime import datetime
from typing import Any

import tomlkit

from shm.core.errors import ShmError
from shm.core.times import parse_time_ns
from shm.site.folder import Site
from shm.site.settings.site import SiteConfig
from shm.site.settings.toml import check_settings, read_text
from shm.store.files import write_whole


def add_correction(site: Site, channel: str, kind: str, entry: dict[str, Any]) -> None:
    """`kind` is `exclude`, `restore`, `calibration` or `overrule`."""
    site.store.channel(channel)
    path = site.path / "site.toml"
    document = tomlkit.parse(read_text(path))
    channels = document.setdefault("channels", tomlkit.table(is_super_table=True))
    own = channels.setdefault(channel, tomlkit.table(is_super_table=True))
    inline = isinstance(own, tomlkit.items.InlineTable)
    entries = own.setdefault(kind, tomlkit.array() if inline else tomlkit.aot())
    entries.append({key: value for key, value in entry.items() if value != ""})
    text = tomlkit.dumps(document)
    check_settings(tomlkit.parse(text).unwrap(), SiteConfig, "The correction", site.path)
    if kind == "exclude":
        _refuse_if_restored(site, channel, entry["start"], entry["end"])
    write_whole(path, text.encode())


def add_overrule(
    site: Site,
    channel: str,
    health: str,
    span: tuple[str | None, str | None],
    reason: str,
    who: str,
    now: datetime,
) -> None:
    """Nobody can vouch for the future, so `sound` ends now unless the span says otherwise."""
    if not (extent := site.store.extent(site.store.channel(channel))):
        raise ShmError(f"'{channel}' has no samples, so it has no health to overrule.")
    times = datetime.fromtimestamp(extent[0] // 10**9, site.config.zone), now
    first, recorded = (t.astimezone(site.config.zone).isoformat(timespec="seconds") for t in times)
    start, end = span[0] or first, span[1] or (recorded if health == "sound" else "")
    entry = {"health": health, "start": start, "end": end, "reason": reason.strip()}
    add_correction(site, channel, "overrule", entry | {"by": who.strip(), "recorded": recorded})


def _refuse_if_restored(site: Site, channel: str, start: str, end: str) -> None:
    def at(time: str) -> int:
        return parse_time_ns(time, site.config.zone)

    for kept in site.config.channel(channel).restore:
        if at(kept.start) < at(end) and at(start) < at(kept.end):
            raise ShmError(
                f"{kept.start} to {kept.end} of '{channel}' is restored, which overrules an "
                "exclusion. Take that entry out of site.toml first."
            )
