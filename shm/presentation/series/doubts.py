"""The waveforms on which a doubt turns."""

from collections.abc import Iterator

import pandas as pd

from shm.assessment.doubts import Interval
from shm.assessment.results import DetailResult
from shm.core.grid import SECOND_NS
from shm.presentation import formats
from shm.presentation.chart import Axis, Chart, Series
from shm.presentation.envelopes import history
from shm.presentation.palette import BLUE, RED
from shm.site.folder import Site

_LEAST_MARGIN_NS = 2 * SECOND_NS
_POINTS = 2000


def doubtful_waveforms(site: Site, detail: DetailResult) -> Iterator[Chart]:
    """The largest intervals of each doubt, those that decide the state first."""
    for doubt in sorted(detail.doubts, key=lambda one: one not in detail.verdict.deciding):
        for interval in doubt.intervals:
            yield from _waveform(site, detail.settings.channel, doubt.code, interval)


def _waveform(site: Site, channel: str, code: str, interval: Interval) -> Iterator[Chart]:
    start_ns, end_ns = interval.start_ns, interval.end_ns
    step_ns = int(SECOND_NS / site.store.channel(channel).rates[0])
    margin_ns = max(_LEAST_MARGIN_NS, 20 * step_ns, end_ns - start_ns)
    table = history(site, channel, start_ns - margin_ns, end_ns + margin_ns, _POINTS).table
    if table["raw_max"].isna().all():  # its raw data are retired
        return
    start = pd.Timestamp(start_ns, tz="UTC").tz_convert(site.config.zone)
    unit, unit_ns = ("min", 60 * SECOND_NS) if margin_ns > 120 * SECOND_NS else ("s", SECOND_NS)
    # Each step's least and greatest value in turn, so that no peak is hidden.
    after_ns = (table.index.as_unit("ns").asi8 - start_ns).repeat(2)
    values = table[["raw_min", "raw_max"]].to_numpy().ravel()
    inside = (after_ns >= -step_ns) & (after_ns <= end_ns - start_ns)
    yield Chart(
        f"{channel} at {formats.second(start)}",
        f"{channel} at {formats.second(start)}: {formats.microstrain(interval.range_microstrain)} "
        f"µε in doubt ({code}).",
        Axis(f"Time from its start ({unit})"),
        Axis("Raw strain (µε)"),
        [
            Series("Measured", after_ns / unit_ns, values, BLUE),
            Series("In doubt", after_ns[inside] / unit_ns, values[inside], RED, bold=True),
        ],
    )
