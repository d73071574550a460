"""Live and history: strain and temperature, from the whole record down to single axles."""

from datetime import timezone, tzinfo

import pandas as pd
import streamlit as st

from dashboards import charts, widgets
from dashboards.figures.strain import strain_history, waveform
from dashboards.selection import Selection, select
from dashboards.sources import Folders, fresh_detail
from shm.assessment.results import DetailResult
from shm.core.errors import ShmError
from shm.core.grid import HOUR_NS, MINUTE_NS, SECOND_NS
from shm.loads.windows import localise
from shm.pipeline.analyses.separation import MARGIN_NS
from shm.presentation import envelopes, exports, formats
from shm.presentation.coverage import thermometer
from shm.presentation.envelopes import History, history
from shm.presentation.tables.damage import live_damage
from shm.presentation.tables.loads import events
from shm.site.folder import Site
from shm.store.catalogue import Channel

Span = tuple[int, int]
_LENGTHS_NS = {
    "1 min": MINUTE_NS,
    "10 min": 10 * MINUTE_NS,
    "1 hour": HOUR_NS,
    "1 day": 24 * HOUR_NS,
    "1 week": 168 * HOUR_NS,
    "All": 2**62,
}
_SHORTEST_NS = SECOND_NS // 10
_LISTED_EVENTS = 10


def show(folders: Folders) -> None:
    selection = select(folders)
    site, detail = selection.site, selection.detail
    channel = site.store.channels().get(detail.settings.channel) if detail else None
    extent = site.store.extent(channel) if channel and channel.is_counted else None
    if detail is None or channel is None or extent is None:
        selection.explain_absence("strain")
        return
    widgets.tabs(
        {
            "Strain": lambda: _strain(selection, detail, channel, extent),
            "Largest events": lambda: _events(selection, detail),
        }
    )


def _strain(selection: Selection, detail: DetailResult, channel: Channel, extent: Span) -> None:
    site = selection.site
    _damage(site, detail.name)
    # The span is the site's, so that another detail shows the same vehicle.
    key = f"span {selection.key}"
    span = _controls(key, extent)
    zone = _axis_zone(site, span)
    strain, heat = (
        history(site, channel.name, *span),
        thermometer(site, channel.name),
    )
    newest = pd.Timestamp(extent[1], tz="UTC").tz_convert(site.config.zone)
    widgets.hint(
        f"Channel {channel.name}{f' and thermometer {heat}' if heat else ''}. "
        f"Newest sample: {formats.second(newest)}, {formats.age(newest)}. {_resolution(strain)} "
        f"The last {formats.duration(MARGIN_NS / HOUR_NS)} are not final: their baseline, and "
        "so their damage, may still change. Drag across the plot to zoom in."
    )

    def zoom(box: charts.Box) -> None:
        times = localise(pd.to_datetime(box["x"], format="ISO8601"), zone).as_unit("ns")
        st.session_state[key] = times[0].value, max(times[1].value, times[0].value + _SHORTEST_NS)

    temperature = _temperature(site, heat, span) if heat else None
    figure = strain_history(strain, temperature, span, (extent[1] - MARGIN_NS, extent[1]), zone)
    charts.selectable(figure, "strain", zoom)
    table = strain.table.add_suffix("_microstrain")
    selection.download("plotted strain", table.reset_index)


@st.fragment(run_every=1)
def _damage(site: Site, name: str) -> None:
    """More often than the plot, for these figures have waited for an update already."""
    try:
        detail = fresh_detail(site, name)
    except (ShmError, OSError):  # the page's next refresh shows the cause
        return
    if detail and (totals := detail.totals) and (fatigue := detail.fatigue):
        widgets.metrics(live_damage(totals, fatigue))


def _events(selection: Selection, detail: DetailResult) -> None:
    site, channel = selection.site, detail.settings.channel
    table = exports.events(site, detail, detail.totals) if detail.totals else pd.DataFrame()
    if table.empty:
        selection.explain_absence("events")
        return
    listed = table.head(_LISTED_EVENTS)
    left, right = st.columns([2, 3], gap="large")
    with left:
        widgets.table(events(listed, channel))
        selection.download("events", lambda: table)
    with right:
        widgets.section("Waveform", "Every sample. Drag a box to zoom in.")
        peak = st.selectbox(
            "Event",
            list(listed["time"]),
            format_func=formats.second,
            key=f"event {selection.owner}",
        )
        samples = envelopes.waveform(site, channel, peak)
        if samples.empty:
            widgets.hint("The store holds no samples of that time.")
        else:
            charts.zoomable(waveform(samples), f"event {peak.value} {selection.owner}")
            selection.download("waveform", lambda: samples)


def _controls(key: str, extent: Span) -> Span:
    """The span to show: that which the user zoomed to, or else the newest data."""
    state = st.session_state

    def follow() -> None:
        state.pop(key, None)

    def move(start: float, end: float) -> None:
        """To these shares of the present span, kept within the record."""
        length = span[1] - span[0]
        wanted = min(int((end - start) * length), extent[1] - extent[0])
        first = min(max(span[0] + int(start * length), extent[0]), extent[1] - wanted)
        state[key] = first, first + max(wanted, _SHORTEST_NS)

    with st.container(horizontal=True, vertical_alignment="bottom"):
        newest = st.segmented_control(
            "Newest", list(_LENGTHS_NS), default="1 hour", required=True, on_change=follow
        )
        span = state.get(key) or (max(extent[0], extent[1] - _LENGTHS_NS[newest]), extent[1])
        st.button("Earlier", on_click=move, args=(-0.5, 0.5), disabled=span[0] <= extent[0])
        st.button("Later", on_click=move, args=(0.5, 1.5), disabled=span[1] >= extent[1])
        st.button("Zoom in", on_click=move, args=(0.375, 0.625))
        st.button("Zoom out", on_click=move, args=(-1.5, 2.5))
        if key in state:
            st.button("Back to live", on_click=follow, type="primary")
        else:
            st.button("Pause", on_click=move, args=(0, 1))
    return span


def _axis_zone(site: Site, span: Span) -> tzinfo:
    """A short span across a clock change keeps one offset, lest an hour be drawn over another."""
    zone = site.config.zone
    near = (pd.Timestamp(ns, tz="UTC") for ns in (span[0] - HOUR_NS, span[1] + HOUR_NS))
    before, after = (time.tz_convert(zone).utcoffset() for time in near)
    return timezone(before) if before != after and span[1] - span[0] <= 48 * HOUR_NS else zone


def _temperature(site: Site, name: str, span: Span) -> History:
    """With a sample beyond each end, so that a span between two samples still has a line."""
    step_ns = int(SECOND_NS / site.store.channel(name).rates[0])
    return history(site, name, span[0] - 2 * step_ns, span[1] + step_ns)


def _resolution(strain: History) -> str:
    if strain.table["raw_max"].isna().all():
        return "This span has no data, or `shm update` has not reached it yet."
    if strain.step_s is None:
        return "Every sample is drawn."
    step = formats.short_duration(strain.step_s)
    return f"Each stroke spans the least and greatest value in {step}, so no peak is hidden."
