"""Retiring old raw samples. Their spectra stay, and so do the waveforms of the largest events."""

from contextlib import nullcontext
from dataclasses import dataclass

from shm.core.analyses import Step
from shm.core.errors import ShmError
from shm.core.grid import HOUR_NS, MINUTE_NS
from shm.pipeline.analyses.separation import MARGIN_NS
from shm.pipeline.update import analyse_changes
from shm.site.folder import Site
from shm.store import retention
from shm.store.raw import take_turn


@dataclass(frozen=True)
class Retired:
    before_ns: int
    chunks: int
    samples: int


def retire(site: Site, now_ns: int, *, delete: bool) -> Retired:
    """What is older than the site's `raw_days`. Without `delete`, only say what that is."""
    if (days := site.config.retention.raw_days) is None:
        raise ShmError(
            f"{site.path / 'site.toml'} keeps raw samples for ever. "
            "To retire old ones, set raw_days under [retention]."
        )
    hour = now_ns // HOUR_NS - 24 * days
    if delete:
        # Closed first and analysed then, so that no sample is retired uncounted.
        retention.close_before(site.store, hour)
        if failure := analyse_changes(site).failure:
            raise ShmError(f"Nothing was retired. {failure}")
    # In this order, so that updates and alarms go on while it waits for a backup to end.
    with (
        site.store.backups_turn() if delete else nullcontext(),
        take_turn(site.store.path / "update.lock", "another update"),
    ):
        # The first hour that stays needs the minutes before it, should it be counted again.
        blocks = retention.blocks_before(site.store, hour * HOUR_NS - MARGIN_NS, _kept(site, hour))
        if delete:
            _check_counted(site, hour)
            state = site.analysis.state()
            settings = {key: value for key, value in state.items() if key.startswith("channel")}
            site.analysis.set_state({"retired": [*state.get("retired", []), [hour, settings]]})
            site.analysis.db.make_durable()
            retention.retire_blocks(site.store, hour, [key for key, _ in blocks])
    return Retired(hour * HOUR_NS, len(blocks), sum(samples for _, samples in blocks))


def _kept(site: Site, hour: int) -> dict[int, list[tuple[int, int]]]:
    """For each channel, the minute on either side of its largest events."""
    most = site.config.retention.events
    return {
        channel.id: [
            (event.time_ns - MINUTE_NS, event.time_ns + MINUTE_NS)
            for event in site.analysis.events(channel.id, 0, hour, most)
        ]
        for channel in site.store.channels().values()
    }


def _check_counted(site: Site, hour: int) -> None:
    for channel in site.store.channels().values():
        if any(at < hour for step in Step for at in site.analysis.waiting(channel.id, step)):
            raise ShmError("Nothing was retired: the site changed meanwhile. Try again.")
