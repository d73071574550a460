"""What pages are made of. Text given to these is shown as text, never as Markdown or HTML."""

import io
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from urllib.parse import urlencode

import pandas as pd
import streamlit as st

from shm.assessment.verdict import Finding, Verdict
from shm.presentation import palette
from shm.presentation.attention import Reason
from shm.presentation.names import STATE_LABELS
from shm.presentation.palette import LOOKS, STATE_TONES, Tone
from shm.presentation.table import Table, Toned
from shm.presentation.table_files import write_csv


class Html(str):
    """Markup made here, from escaped text."""


def style() -> None:
    st.html(f"<style>{palette.css()}{Path(__file__).with_name('style.css').read_text()}</style>")
    with st.container(key="unseen-script"):
        script = Path(__file__).with_name("links.js").read_text()
        st.html(f"<script>{script}</script>", unsafe_allow_javascript=True)


def _tag(kind: str, text: str) -> Html:
    return Html(f'<span class="shm-tag shm-{kind}">{escape(text)}</span>')


def link(text: str, page: str, **parameters: str) -> Html:
    address = f"{page}?{escape(urlencode(parameters))}"
    return Html(f'<a class="shm-link" href="{address}">{escape(text)}</a>')


def marked(text: str, marks: Iterable[str]) -> Html:
    return Html(" ".join([_markup(text), *(_tag("mark", mark) for mark in marks)]))


def title(text: str, marks: Iterable[str] = ()) -> None:
    st.html(f'<h1 class="shm-title">{marked(text, marks)}</h1>')


def section(text: str, explanation: str = "") -> None:
    st.html(f'<h2 class="shm-section">{escape(text)}</h2>{_hint(explanation)}')


def hint(text: str) -> None:
    st.html(_hint(text))


def banner(tone: Tone, head: str, text: str, more: str = "") -> None:
    """`more` may be a link."""
    body = f"<b>{escape(head)}</b> {_code(text)} {_markup(more)}"
    st.html(f'<div class="shm-banner shm-{tone}">{body}</div>')


def signed(tone: Tone, label: str) -> str:
    return f"{LOOKS[tone].sign} {label}"


def finding(found: Finding) -> None:
    banner(
        STATE_TONES[found.state],
        signed(STATE_TONES[found.state], STATE_LABELS[found.state]),
        found.full_text if isinstance(found, Verdict) else found.text,
    )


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


def table(found: Table, *, titled: bool = True) -> None:
    """Under its title and caption, unless the panel has shown a title. Nothing if it is empty."""
    if not found:
        return
    if titled and found.title:
        section(found.title, found.caption)
    elif found.caption:
        hint(found.caption)
    head = "".join(f"<th>{escape(heading)}</th>" for heading in found.header)
    cells = ("".join(f"<td>{_markup(cell)}</td>" for cell in row) for row in found.rows)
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


def _csv(rows: pd.DataFrame) -> bytes:
    stream = io.BytesIO()
    write_csv([rows], stream)
    return stream.getvalue()


def _markup(text: str) -> str:
    if isinstance(text, Toned):
        return _tag(text.tone, signed(text.tone, text))
    return text if isinstance(text, Html) else escape(text)


def _hint(text: str) -> str:
    return f'<p class="shm-hint">{_code(text)}</p>'


def _code(text: str) -> str:
    """Our messages put commands between backticks."""
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", escape(text))
