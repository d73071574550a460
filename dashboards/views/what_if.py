"""What if: the measured load under other traffic, a strengthening or another curve."""

from typing import Any

import pandas as pd
import streamlit as st

from dashboards import charts, widgets
from dashboards.selection import Selection
from shm.assessment.fatigue import Fatigue
from shm.assessment.results import DetailResult
from shm.assessment.scenarios import compare_scenarios
from shm.core.errors import ShmError
from shm.fatigue.library import CURVES
from shm.presentation.series.life import scenario_betas
from shm.presentation.tables import reliability
from shm.site.settings.site import Scenario

_TRIED = "as set here"


def show(selection: Selection, detail: DetailResult, fatigue: Fatigue) -> None:
    left, right = st.columns([1, 3], gap="large")
    with left:
        changes = _controls(selection, detail, fatigue)
    with right:
        scenarios = selection.site.config.scenarios | (
            {_TRIED: Scenario(**changes)} if changes else {}
        )
        try:
            outcomes = compare_scenarios(selection.result, detail.name, scenarios)
        except ShmError as error:
            widgets.banner("caution", "A scenario cannot be worked out", str(error))
            return
        advice = (
            "Move a control to try one. Nothing is saved: to keep a scenario, add it to "
            "`[scenarios]` in site.toml."
        )
        chart = scenario_betas(outcomes, fatigue, detail.settings.target_beta)
        charts.show(chart, "scenarios", zoom=False, advice=advice)
        found = [outcome.summary() for outcome in outcomes]
        widgets.table(reliability.scenarios(found, fatigue.last_year))
        selection.download("scenarios", lambda: pd.DataFrame(found))


def _controls(selection: Selection, detail: DetailResult, fatigue: Fatigue) -> dict[str, Any]:
    """The keys of a `Scenario` that differ from the site's. Empty if none does."""
    own, now = selection.owner, fatigue.loading.now.year
    usual = float(selection.site.config.traffic_growth_percent)
    growth = st.slider(
        "Traffic growth (% a year)", -10.0, 10.0, usual, 0.5, "%.1f", key=f"growth {own}"
    )
    relief = st.slider("Strengthening: less stress (%)", 0, 80, 0, 5, key=f"relief {own}")
    limit = st.slider(
        "Weight limit (% of the largest load)",
        20,
        100,
        100,
        5,
        key=f"limit {own}",
        disabled=detail.settings.slow_cycles,
    )
    last = max(int(fatigue.life.index[-1]), now + 1)
    year = st.slider("These three act from", now, last, now, format="%d", key=f"year {own}")
    curve = st.selectbox(
        "Another S-N curve", list(CURVES), None, key=f"curve {own}", placeholder="The detail's own"
    )
    wanted = {
        "traffic_growth_percent": (growth, usual),
        "stress_ratio": (1 - relief / 100, 1),
        "weight_limit_percent": (limit, 100),
        "curve": (curve, None),
    }
    changes = {key: value for key, (value, default) in wanted.items() if value != default}
    return changes and changes | {"from_year": year}
