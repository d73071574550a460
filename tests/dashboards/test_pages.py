import json
import socket
from fractions import Fraction
from html import escape

import numpy as np
import pandas as pd
import pytest
import rainflow
from streamlit.testing.v1 import AppTest

from dashboards import sources
from dashboards.navigation import PAGES
from shm.grid import HOUR_NS
from shm.pipeline import evidence
from shm.pipeline.update import update_site
from shm.site.folder import create_site

ODD_NAME = "<b>Pont</b> *du* [Gard](x) & co"
START_S = int(pd.Timestamp("2026-03-02T00:00Z").timestamp())


@pytest.fixture(autouse=True)
def no_component_search(monkeypatch):
    """Each AppTest would search all installed packages for components, of which we use none."""
    search = "BidiComponentManager.discover_and_register_components"
    monkeypatch.setattr(
        f"streamlit.components.v2.component_manager.{search}", lambda *_, **__: None
    )


def _script(page, folders):
    from dashboards.navigation import show_page
    from dashboards.sources import name_folders

    show_page(page, name_folders(folders))


def visit(page, *folders, **parameters):
    app = AppTest.from_function(_script, args=(page, folders), default_timeout=120)
    app.query_params.update(parameters)
    assert not app.run().exception
    return app


def text(app):
    return " ".join(element.proto.body for element in app.get("html"))


def figures(app):
    return [json.loads(chart.proto.spec) for chart in app.get("plotly_chart")]


def site_of(folder, values, *, rate=1, start_s=START_S, channel="SG", update=True, **settings):
    site = create_site(folder, **settings)
    with site.store.transaction() as tx:
        values = np.asarray(values, np.float32)
        tx.write(channel, "microstrain", Fraction(rate), int(start_s * rate), values)
    if update:
        update_site(site)
    return site


def pulses(count, height=100.0):
    values = np.zeros(count)
    values[5::10] = height
    return values


@pytest.fixture(scope="module")
def young(tmp_path_factory, feed):
    folder = tmp_path_factory.mktemp("sites") / "young"
    feed(folder, 0, 60)
    return feed(folder, 150, 180)


@pytest.mark.parametrize("page", PAGES)
def test_an_empty_site_says_what_to_do(page, tmp_path):
    assert "<code>shm ingest</code>" in text(visit(page, create_site(tmp_path).path))


@pytest.mark.parametrize("page", PAGES)
def test_a_young_simulated_site_is_marked_and_its_axes_have_titles(page, young):
    app = visit(page, young.path)
    assert "Simulated data</span>" in text(app)
    assert "Provisional</span>" in text(app)
    assert app.get("download_button")
    for figure in figures(app):
        axes = [axis for key, axis in figure["layout"].items() if key[1:5] == "axis"]
        assert all(axis["title"]["text"] for axis in axes)


@pytest.mark.parametrize(
    ("values", "settings", "advice"),
    [
        (pulses(600), {"update": False, "curve": "ec3:71"}, "shm update"),
        (pulses(600), {}, "No S-N curve is set"),
        (np.zeros(600), {"curve": "ec3:71"}, "no cycle above the gate"),
    ],
)
def test_a_site_without_results_says_why(values, settings, advice, tmp_path):
    site = site_of(tmp_path, values, **settings)
    pages = {page: text(visit(page, site.path)) for page in PAGES}
    assert advice in pages["fatigue"]
    assert advice in pages["structure"]


def test_the_fleet_is_ranked_by_need_and_outlives_a_broken_site(tmp_path):
    for name, height in (("calm", 5), ("worn", 900), ("broken", 5)):
        site_of(tmp_path / name, pulses(600, height), curve="ec3:71", opened=1970)
    (tmp_path / "broken" / "site.toml").write_text("nmae = 1")
    folders = [tmp_path / name for name in ("calm", "broken", "worn")]
    page = text(visit("fleet", *folders))
    assert "2 of 3 structures need attention now" in page
    assert page.index("site=worn") < page.index("site=broken") < page.index("site=calm")
    app = visit("fatigue", *folders, site="broken")
    assert "nmae" in text(app)
    assert "On target" in text(app.selectbox[0].select("calm").run())


def test_names_stay_text(tmp_path):
    site = site_of(tmp_path, pulses(600), channel=ODD_NAME, name=ODD_NAME, curve="ec3:71")
    for page in PAGES:
        app = visit(page, site.path)
        assert escape(ODD_NAME) in text(app)
        assert "<b>Pont" not in text(app)
        assert not app.markdown
        assert "Pont" not in json.dumps(figures(app))


def test_a_link_chooses_the_detail_and_shows_the_figures_of_shm_status(young, cli):
    app = visit("fatigue", young.path, site="young", detail="support-stiffener")
    details = {d["name"]: d for d in cli("status", young.path, "--json").json["details"]}
    assert app.metric[0].value == f"{details['support-stiffener']['beta_annual_now']:.2f}"
    assert not app.toast
    assert visit("fatigue", young.path, detail="gone").toast


def test_changed_settings_and_unanalysed_data_show(tmp_path, monkeypatch):
    site = site_of(tmp_path, pulses(600), name="Before")
    app = visit("structure", site.path)
    (tmp_path / "site.toml").write_text('name = "After"')
    assert "After" in text(app.run())
    with site.store.transaction() as tx:
        tx.write("SG", "microstrain", Fraction(1), START_S + 600, np.zeros(60, np.float32))
    assert "shm update" not in text(app.run())
    monkeypatch.setattr(sources, "_PATIENCE_S", 0)
    assert "shm update" in text(app.run())


def test_the_calendar_shows_the_outage(young):
    end = pd.Timestamp("2026-03-03T12:00Z").value
    hours = evidence.hourly_coverage(young, "SG1", end - 3 * HOUR_NS, end)
    assert evidence.coverage_by(hours, hours.index.hour).to_dict() == {10: 100, 11: 0, 12: 50}
    assert "<td>50.0%</td>" in text(visit("quality", young.path))


def test_the_time_axis_does_not_fold_when_the_clock_goes_back(tmp_path):
    start_s = int(pd.Timestamp("2026-10-25T00:40Z").timestamp())
    site = site_of(tmp_path, pulses(1800), start_s=start_s, timezone="Europe/Zurich")
    (figure,) = figures(visit("live", site.path))
    assert pd.to_datetime(figure["data"][0]["x"]).is_monotonic_increasing
    assert "UTC+02:00" in figure["layout"]["xaxis"]["title"]["text"]


def test_the_matrix_holds_the_large_cycles_of_the_rainflow_package(tmp_path):
    values = np.zeros(3000)
    values[5::10] = np.random.default_rng(0).uniform(2, 80, 300).astype(np.float32)
    values[[15, 25, -15]] = -100, 200, -100  # so that every pulse closes
    matrix = evidence.rainflow_matrix(site_of(tmp_path, values), "SG", 0, 2**62)
    peer = np.array([c[:2] for c in rainflow.extract_cycles(values) if c[0] >= 8 and c[2] == 1])
    expected = np.histogram2d(peer[:, 1], peer[:, 0], 32)[0]
    np.testing.assert_array_equal(matrix, expected)


def test_three_weeks_give_a_forecast_a_weekly_pattern_and_checks(tmp_path):
    values = pulses(21 * 1440) * np.random.default_rng(0).uniform(0.9, 1.1, 21 * 1440)
    values[np.arange(len(values)) // 1440 % 7 == 6] /= 2
    site = site_of(
        tmp_path, values, rate=Fraction(1, 60), start_s=START_S + 6 * 3600, curve="ec3:71"
    )
    app = visit("loads", site.path)
    assert "Ljung-Box" in text(app)
    assert "90% interval" in json.dumps(figures(app))
    windows = sources.result_of(site.path).channels["SG"].windows
    means = evidence.weekly_pattern(windows, "mean_range_microstrain")["mean"]
    assert means[2, 6] == pytest.approx(100, rel=0.02)
    assert means[6, 6] == pytest.approx(50, rel=0.02)


def test_the_command_refuses_a_port_in_use_and_a_folder_that_is_no_site(young, cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert "is in use" in cli("dashboard", young.path, "--port", port, code=1).err
        assert "is not a site" in cli("dashboard", tmp_path, "--port", port, code=1).err
