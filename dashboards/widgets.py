"""What pages are made of. Text given to these is shown as text, never as Markdown or HTML."""

import io
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from html import escape
from pathlib import Path
from urllib.parse import urlencode

import pandas as pd
import streamlit as st

from shm.assessment.doubts import State
from shm.assessment.verdict import Finding
from shm.presentation.attention import Reason
from shm.presentation.formats import STATE_LABELS
from shm.presentation.table_files import write_csv

_SIGNS: dict[State, str] = {
    "act_now": "■",
    "plan_ahead": "▲",
    "inconclusive": "?",
    "on_target": "●",
}
"""Each state has a shape and words besides its colour."""


class Html(str):
    """Markup made here, from escaped text."""


def style() -> None:
    st.html(Path(__file__).with_name("style.css"))
    with st.container(key="unseen-script"):
        script = Path(__file__).with_name("links.js").read_text()
        st.html(f"<script>{script}</script>", unsafe_allow_javascript=True)


def tag(kind: str, text: str) -> Html:
    return Html(f'<span class="shm-tag shm-{kind}">{escape(text)}</span>')


def link(text: str, page: str, **parameters: str) -> Html:
    address = f"{page}?{escape(urlencode(parameters))}"
    return Html(f'<a class="shm-link" href="{address}">{escape(text)}</a>')


def marked(text: str, marks: Iterable[str]) -> Html:
    return Html(" ".join([_markup(text), *(tag("mark", mark) for mark in marks)]))


def title(text: str, marks: Iterable[str] = ()) -> None:
    st.html(f'<h1 class="shm-title">{marked(text, marks)}</h1>')


def section(text: str, explanation: str = "") -> None:
    st.html(f'<h2 class="shm-section">{escape(text)}</h2>{_hint(explanation)}')


def hint(text: str) -> None:
    st.html(_hint(text))


def banner(level: State, head: str, text: str, more: str = "") -> None:
    """`more` may be a link."""
    body = f"<b>{escape(head)}</b> {_code(text)} {_markup(more)}"
    st.html(f'<div class="shm-banner shm-{level}">{body}</div>')


def signed(state: State, label: str = "") -> str:
    return f"{_SIGNS[state]} {label or STATE_LABELS[state]}"


def finding(found: Finding) -> None:
    banner(found.state, signed(found.state), found.text)


def reason(found: Reason, site_key: str, lead: str = "") -> None:
    more = link("See the alarms", "alarms", site=site_key) if found.alarm else ""
    banner(found.tone, signed(found.tone, found.label), lead + found.text, more)


def notes(texts: Sequence[str]) -> None:
    if texts:
        section("Before you rely on these figures")
        st.html(f'<ul class="shm-notes">{"".join(f"<li>{_code(t)}</li>" for t in texts)}</ul>')


def tabs(panels: Mapping[str, Callable[[], object]]) -> None:
    """Only the open one is computed, and the address keeps it. The labels are our own words."""
    drawn = st.tabs(list(panels), key="tab", bind="query-params")
    for tab, panel in zip(drawn, panels.values(), strict=True):
        if tab.open:
            with tab:
                panel()


def side_by_side(*panels: Callable[[], object]) -> None:
    for column, panel in zip(st.columns(len(panels), gap="large"), panels, strict=True):
        with column:
            panel()


def metrics(values: Mapping[str, str]) -> None:
    """Our own words and numbers only: Streamlit reads both as Markdown."""
    for column, (label, value) in zip(st.columns(len(values)), values.items(), strict=True):
        column.metric(label, value, border=True)


def count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


def table(rows: Sequence[Mapping[str, str]]) -> None:
    head = "".join(f"<th>{escape(key)}</th>" for key in rows[0])
    cells = ("".join(f"<td>{_markup(cell)}</td>" for cell in row.values()) for row in rows)
    body = "".join(f"<tr>{row}</tr>" for row in cells)
    st.html(f'<div class="shm-scroll"><table class="shm-table"><tr>{head}</tr>{body}</table></div>')


def download(what: str, owner: str, simulated: bool, make: Callable[[], pd.DataFrame]) -> None:
    """The table is made only when it is asked for. `what` is our own word, `owner` any name."""
    name = " ".join(["simulated"] * simulated + [owner, what])
    st.download_button(
        f"Download {what} (CSV)",
        lambda: _csv(make()),
        re.sub(r"\W+", "-", name).strip("-") + ".csv",
        "text/csv",
        key=f"download {what}",
        on_click="ignore",
        type="tertiary",
        icon=":material/download:",
    )


def clock(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M:%S}"


def _csv(rows: pd.DataFrame) -> bytes:
    stream = io.BytesIO()
    write_csv([rows], stream)
    return stream.getvalue()


def _markup(text: str) -> str:
    return text if isinstance(text, Html) else escape(text)


def _hint(text: str) -> str:
    return f'<p class="shm-hint">{_code(text)}</p>'


def _code(text: str) -> str:
    """Our messages put commands between backticks."""
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", escape(text))
