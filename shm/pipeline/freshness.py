"""Whether the stored analysis still matches the samples, `site.toml` and this release."""

from time import time
from typing import Any

from shm.core.analyses import Analysis
from shm.pipeline.analyses import analyses_of
from shm.pipeline.processing import health_settings, processing_for
from shm.site.folder import Site
from shm.store.catalogue import Channel

NOT_UPDATED = (
    "Newer data, changed settings or upgraded methods are not in these results yet. "
    "Run `shm update`."
)


def channel_settings(site: Site, channel: Channel) -> dict[str, Any]:
    """The settings behind a channel's hours, its windows and its health, and the versions."""
    analysis = site.config.analysis
    return {
        "hours": processing_for(site.config, channel).to_json(),
        "windows": [site.config.timezone, analysis.window_hours, analysis.day_start_hour],
        "health": repr(health_settings(site.config, channel)),
        "versions": {one.name: one.version for one in analyses_of(channel.kind)},
    }


def outdated(channel: Channel, settings: dict[str, Any]) -> list[Analysis]:
    """The analyses whose version is another than in some earlier `channel_settings`."""
    used = settings.get("versions", {})
    return [one for one in analyses_of(channel.kind) if used.get(one.name) != one.version]


def announce_live(site: Site) -> None:
    """Say that a service is updating the site, so that for a minute nobody is told to."""
    site.analysis.set_state({"live_until": time() + 60})


def needs_update(site: Site) -> bool:
    return not (time() < site.analysis.state().get("live_until", 0) or is_up_to_date(site))


def is_up_to_date(site: Site) -> bool:
    state = site.analysis.state()
    revision = state.get("revision", 0)
    return (
        site.analysis.is_idle()
        and revision == site.store.revision()
        and all(
            state.get(f"channel {channel.id}") == channel_settings(site, channel)
            for channel in site.store.channels().values()
        )
    )
