from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from dashboards.figures.render import plotly_figure
from shm.assessment.results import site_result
from shm.assessment.update import update_site
from shm.presentation.chart import Axis, Chart, Mark, Series
from shm.presentation.palette import BLUE
from shm.presentation.series.record import damage_by_window, sn_diagram
from shm.reports.render.charts import draw, svg


@pytest.fixture
def detail(new_site, put):
    """An hour from 05:30, across two windows, with 59 cycles of 50 MPa and one of 100 MPa."""
    site = new_site('[defaults]\ncurve = "basquin:m=3,logk=12"\nmodulus_gpa = 200')
    strain = np.tile(np.r_[np.zeros(20), 250 * np.hanning(15), np.zeros(25)], 60)
    strain[600:660] *= 2
    put(site, "2026-01-05T05:30Z", strain, rate=1)
    update_site(site)
    return site_result(site).details[0]


def test_both_renderers_draw_the_spectrum_and_the_curve(detail):
    chart = sn_diagram(detail, detail.totals)
    draw(chart, axes := Figure().subplots())
    for lines in (
        {line.get_label(): line.get_data() for line in axes.lines},
        {trace.name: (trace.x, trace.y) for trace in plotly_figure(chart).data},
    ):
        cycles, ranges_mpa = lines["Traffic"]
        assert [cycles[ranges_mpa > least].max() for least in (99, 49)] == [1, 60]
        cycles, ranges_mpa = lines["S-N curve"]
        assert cycles * ranges_mpa**3 == pytest.approx(1e12)


def test_the_area_under_the_damage_rate_is_the_damage(detail):
    measured = damage_by_window(detail.totals, detail.fatigue).series[0]
    hours = np.diff(measured.x) / pd.Timedelta(hours=1)
    assert list(hours) == [0.5, 0.5]
    assert measured.y[:-1] @ hours == pytest.approx((59 * 50**3 + 100**3) / 1e12, rel=1e-3)


def test_names_stay_text():
    name = r"<b>$\bad{$"
    series, marks = [Series(name, [1, 2], [3, 4], BLUE, notes=[name] * 2)], [Mark(name, 1)]
    chart = Chart("", "", Axis("x"), Axis("y"), series, marks)
    assert "<svg" in svg(chart)  # as a formula, it would be refused
    figure = plotly_figure(chart)
    shown = {figure.data[0].name, *figure.data[0].hovertext, figure.layout.annotations[0].text}
    assert shown == {r"&lt;b&gt;$\bad{$"}


def test_an_overview_pools_a_long_record_into_weeks(new_site, put):
    site, weeks = (
        new_site(
            '[defaults]\ncurve = "basquin:m=3,logk=12"\nmodulus_gpa = 200\nslow_cycles = true'
        ),
        30,
    )
    strain = np.tile(np.r_[np.zeros(5), 250, np.zeros(4)], weeks * 168 * 6)
    put(site, "2026-01-05T06:00Z", strain, rate=Fraction(1, 60))
    update_site(site)
    (detail,) = site_result(site).details
    chart = damage_by_window(detail.totals, detail.fatigue, overview=True)
    measured, _, forecast = chart.series
    assert list(np.diff(measured.x)) == [pd.Timedelta(weeks=1)] * weeks
    for series in (measured, forecast):
        assert series.y == pytest.approx(6 * 50**3 / 1e12, rel=0.02)
    assert "<svg" in svg(chart)
