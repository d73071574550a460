"""The main job as a user meets it, through the command line and the dashboard's pages."""

import io
import logging
import re
from html import unescape

import pandas as pd
import pytest
from streamlit.testing.v1 import AppTest

from dashboards.navigation import PAGES
from shm.cli.export import What

EXPORTS = tuple(what.value for what in What)
# What a missing or an endless number looks like when it reaches the reader unformatted.
_UNFORMATTED = re.compile(r"(?<![\w/+])(nan|NaN|NaT|inf|<NA>)(?![\w/+])")


def assert_readable(text):
    found = _UNFORMATTED.search(text)
    assert not found, text[max(found.start() - 200, 0) : found.end() + 100]


def words(html):
    """The text that a reader sees, without styles and drawings."""
    html = re.sub(r"<(style|svg|script)\b.*?</\1>", " ", html, flags=re.S)
    return " ".join(unescape(re.sub(r"<[^>]+>", " ", html)).split())


def exported(cli, site, what, *flags):
    """The table, or None if the command explains why this record has none."""
    # Synthetic cycles run to millions of rows, which are slow to write as text.
    out = ("--out", site.parent / "cycles.parquet") if what == "cycles" else ()
    try:
        run = cli("export", site, what, *flags, *out)
    except AssertionError as refusal:
        if not re.search(f"There is no {what} to export|cycles, too many to list", str(refusal)):
            raise
        return None
    return pd.read_parquet(out[1]) if out else pd.read_csv(io.StringIO(run.out))


def report_words(cli, site, out, *flags):
    cli("report", site, "--out", out, *flags)
    assert_readable(text := words(out.read_text(encoding="utf-8")))
    return text


def _script(page, folder):
    from dashboards.navigation import show_page
    from dashboards.sources import name_folders

    show_page(page, name_folders([folder]))


def dashboard_words(site, pages=tuple(PAGES), **parameters):
    """The text of every tab of these pages, by page."""

    def visit(page, **tab):
        app = AppTest.from_function(_script, args=(page, site), default_timeout=300)
        app.query_params.update(parameters | tab)
        app.run()
        for error in app.exception:
            raise AssertionError("\n".join([page, *error.stack_trace, error.message]))
        return app

    def shown(app):
        parts = [words(element.proto.body) for element in app.get("html")]
        text = " ".join(parts + [f"{metric.label} {metric.value}" for metric in app.metric])
        assert text.strip()
        assert "cannot be read" not in text
        assert_readable(text)
        return text

    texts = {}
    with pytest.MonkeyPatch.context() as patch:
        # Each AppTest would search all installed packages for components, of which we use none.
        manager = "streamlit.components.v2.component_manager.BidiComponentManager"
        patch.setattr(f"{manager}.discover_and_register_components", lambda *_, **__: None)
        # AppTest logs a warning on each run, to a stream that an earlier test may have closed.
        context = logging.getLogger("streamlit.runtime.scriptrunner_utils.script_run_context")
        patch.setattr(context, "disabled", True)
        for page in pages:
            first = visit(page)
            others = [visit(page, tab=tab.label) for tab in first.tabs[1:]]
            texts[page] = " ".join(map(shown, [first, *others]))
    return texts
