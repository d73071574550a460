import json
import socket
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from html import escape

import numpy as np
import pandas as pd
import pytest
import rainflow
from streamlit.testing.v1 import AppTest

from dashboards import sources
from dashboards.auth.access import User
from dashboards.navigation import PAGES
from shm.alarms.log import open_alarms
from shm.assessment.results import detail_result, site_result
from shm.assessment.update import update_site
from shm.core.grid import HOUR_NS
from shm.presentation import load_statistics
from shm.presentation.coverage import coverage_by, hourly_coverage
from shm.presentation.envelopes import waveform
from shm.presentation.tables.remaining_life import life_left
from shm.service.worker import Worker
from shm.site.folder import create_site, open_site
from shm.site.settings.factors import save_factors
from shm.store.alarms import AlarmStore

ODD_NAME = "<b>Pont</b> *du* [Gard](x) & co"
RESULT_PAGES = "fleet", "structure", "live", "quality", "loads", "fatigue"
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


def every_tab(page, *folders, **parameters):
    app = visit(page, *folders, **parameters)
    yield app
    for tab in app.tabs[1:]:
        yield visit(page, *folders, tab=tab.label, **parameters)


def raise_alarm(site, kind, level, message, subject="SG"):
    AlarmStore(site.store.path).add(kind, subject, level, message, datetime.now(UTC))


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


def week_of_lorries(height):
    """At 10 Hz, one each minute."""
    return np.tile(np.r_[np.zeros(280), height * np.hanning(40), np.zeros(280)], 7 * 1440)


@pytest.fixture(scope="module")
def young(tmp_path_factory, feed):
    folder = tmp_path_factory.mktemp("sites") / "young"
    feed(folder, 0, 60)
    return feed(folder, 150, 180)


@pytest.mark.parametrize("page", RESULT_PAGES)
def test_an_empty_site_says_what_to_do(page, tmp_path):
    assert "<code>shm ingest</code>" in text(visit(page, create_site(tmp_path).path))


@pytest.mark.parametrize("page", RESULT_PAGES)
def test_a_young_simulated_site_is_marked_and_its_axes_have_titles(page, young):
    app = visit(page, young.path)
    assert "Simulated data</span>" in text(app)
    assert "Provisional</span>" in text(app)
    assert app.get("download_button")
    for figure in (f for tab in every_tab(page, young.path) for f in figures(tab)):
        axes = [axis for key, axis in figure["layout"].items() if key[1:5] == "axis"]
        assert all(axis["title"]["text"] for axis in axes)


@pytest.mark.parametrize(
    ("values", "settings", "advice"),
    [
        (pulses(600), {"update": False, "curve": "ec3:71"}, "shm update"),
        (pulses(600), {}, "No S-N curve is set"),
        (np.random.default_rng(0).normal(0, 0.05, 600), {"curve": "ec3:71"}, "no cycle above"),
        (np.zeros(600), {"curve": "ec3:71"}, "stuck at one value"),
    ],
)
def test_a_site_without_results_says_why(values, settings, advice, tmp_path):
    site = site_of(tmp_path, values, **settings)
    pages = {page: " ".join(map(text, every_tab(page, site.path))) for page in RESULT_PAGES}
    assert advice in pages["fatigue"]
    assert advice in pages["structure"]


def test_the_fleet_is_ranked_by_need_and_outlives_a_broken_site(tmp_path):
    for name, height in (("calm", 30), ("worn", 900)):
        site_of(tmp_path / name, week_of_lorries(height), rate=10, curve="ec3:71", opened=1970)
    create_site(tmp_path / "broken")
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
    raise_alarm(site, "sensor", "warning", ODD_NAME, ODD_NAME)
    for app in (tab for page in PAGES for tab in every_tab(page, site.path)):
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


def test_life_left_ends_where_the_first_year_below_the_target_begins(young):
    fatigue = site_result(young).details[0].fatigue  # opened on a New Year's Day; now is March 2026
    texts = [life_left(replace(fatigue, year_below_target=y)) for y in (2026, 2027, 2028, 2040)]
    assert texts == ["none left", "under a year", "1 year", "13 years"]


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


def test_a_key_that_overrides_the_defaults_with_the_built_in_value_shows(tmp_path):
    site = site_of(tmp_path, pulses(600))
    toml = '[defaults]\nstress_factor = 2.0\n[details.weld]\nchannel = "SG"\n'
    for more, mpa in (("", 42), ("stress_factor = 1.0", 21)):
        (tmp_path / "site.toml").write_text(toml + more)
        fresh = sources.fresh_detail(open_site(site.path), "weld")
        for detail in (fresh, sources.result_of(site.path).detail("weld")):
            assert detail.summary()["max_range_mpa"] == pytest.approx(mpa)


def test_a_factor_that_is_saved_again_shows_in_the_dashboard_and_the_service(tmp_path):
    def save(mean):
        factor = {"weld": {"channel": "SG", "mean": mean, "cov": 0.1}}
        save_factors(tmp_path / "factor.json", factor, {}, simulated=False)

    site_of(tmp_path, pulses(600), curve="basquin:m=3,logk=14")
    save(1.0)
    with (tmp_path / "site.toml").open("a") as settings:
        settings.write('[details.weld]\nchannel = "SG"\nstress_factor = "factor.json"\n')
    now = datetime.now(UTC)
    worker, before = Worker(tmp_path, lambda: now), sources.result_of(tmp_path).details[0].fatigue
    worker.analyse()
    save(2.0)
    now += timedelta(seconds=6)
    worker.analyse()
    after = sources.result_of(tmp_path).details[0].fatigue
    assert after.damage_traffic == pytest.approx(8 * before.damage_traffic)
    assert worker.site.config.details["weld"].stress_factor == 2


def test_the_calendar_shows_the_outage(young):
    end = pd.Timestamp("2026-03-03T12:00Z").value
    hours = hourly_coverage(young, "SG1", end - 3 * HOUR_NS, end)
    assert coverage_by(hours, hours.index.hour).to_dict() == {
        10: 100,
        11: 0,
        12: 50,
    }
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
    matrix = load_statistics.rainflow_matrix(site_of(tmp_path, values), "SG", 0, 2**62)
    peer = np.array([c[:2] for c in rainflow.extract_cycles(values) if c[0] >= 8 and c[2] == 1])
    expected = np.histogram2d(peer[:, 1], peer[:, 0], 32)[0]
    np.testing.assert_array_equal(matrix, expected)


def test_three_weeks_give_a_forecast_a_weekly_pattern_and_checks(tmp_path):
    values = pulses(21 * 1440) * np.random.default_rng(0).uniform(0.9, 1.1, 21 * 1440)
    values[np.arange(len(values)) // 1440 % 7 == 6] /= 2
    site = site_of(
        tmp_path, values, rate=Fraction(1, 60), start_s=START_S + 6 * 3600, curve="ec3:71"
    )
    _, forecast, checks, extremes = every_tab("loads", site.path)
    assert "Ljung-Box" in text(checks)
    assert "90% interval" in json.dumps(figures(forecast))
    assert "<td>7 days</td><td>110</td>" in text(extremes)  # no pulse is higher
    windows = sources.result_of(site.path).channels["SG"].windows
    means = load_statistics.weekly_pattern(windows, "mean_range_microstrain")["mean"]
    assert means[2, 6] == pytest.approx(100, rel=0.02)
    assert means[6, 6] == pytest.approx(50, rel=0.02)


def test_the_command_refuses_a_port_in_use_and_a_folder_that_is_no_site(young, cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert "is in use" in cli("dashboard", young.path, "--port", port, code=1).err
        assert "is not a site" in cli("dashboard", tmp_path, "--port", port, code=1).err


def test_alarms_and_silence_outrank_a_structure_that_is_on_target(tmp_path):
    silent = "[alarms]\nsilent_minutes = 60\n"
    sites = {
        name: site_of(tmp_path / name, week_of_lorries(30), rate=10, curve="ec3:71", more_toml=more)
        for name, more in (("campaign", ""), ("silent", silent), ("struck", ""))
    }
    raise_alarm(sites["struck"], "overload", "critical", "A blow.")
    page = text(visit("fleet", *(site.path for site in sites.values())))
    table = page[page.index("<table") :]
    assert table.index("site=struck") < table.index("site=silent") < table.index("site=campaign")
    assert "1 of 3 structures needs attention now" in page
    assert "struck: A blow." in page
    assert "1 critical</a>" in table
    assert "The structure needs a check" in text(visit("fleet", sites["silent"].path))
    assert "The structure is on target" in text(visit("fleet", sites["campaign"].path))


def test_only_an_operator_acknowledges_and_a_refusal_is_shown(tmp_path, monkeypatch):
    def sign_in(role):
        monkeypatch.setattr("dashboards.views.alarms.current_user", lambda: User("duty", role))

    site = create_site(tmp_path)
    assert "No open alarms" in text(visit("alarms", site.path))
    raise_alarm(site, "sensor", "warning", "Stuck.")
    sign_in("operator")
    app = visit("alarms", site.path)
    app.text_input[0].set_value("x" * 5000)
    assert "Not acknowledged" in text(app.button[0].click().run())
    app.text_input[0].set_value("Seen")
    sign_in("viewer")  # with the form still on screen
    assert "Only an operator may acknowledge an alarm" in text(app.button[0].click().run())
    assert not app.button
    assert open_alarms(site)[0].acknowledged_by is None


def test_only_reports_are_offered(tmp_path):
    folder = create_site(tmp_path).path / "reports"
    assert "No reports yet" in text(visit("alarms", tmp_path, tab="Reports"))
    folder.mkdir()
    for name in ("report-2026.pdf", "report-2026.html", "notes.txt"):
        (folder / name).write_text("")
    (folder / "settings.html").symlink_to(tmp_path / "site.toml")
    app = visit("alarms", tmp_path, tab="Reports")
    assert app.selectbox[1].options == ["report-2026"]
    assert len(app.get("download_button")) == 2


def test_the_plan_puts_a_detail_at_its_gauge_unless_it_has_a_position(tmp_path):
    toml = (
        '[channels.SG]\nposition = [4, 1.5]\n[details."<b>a"]\nchannel = "SG"\n'
        '[details.b]\nchannel = "SG"\nposition = [9, 0]\n'
    )
    (figure,) = figures(visit("structure", site_of(tmp_path, pulses(600), more_toml=toml).path))
    marks = [m for t in figure["data"] for m in zip(t["hovertext"], t["x"], t["y"], strict=True)]
    assert marks == [("SG", 4, 1.5), ("&lt;b&gt;a", 4, 1.5), ("b", 9, 0)]
    (tmp_path / "site.toml").write_text("[channels.SG]\nposition = 4")
    assert "A position is two numbers" in text(visit("structure", tmp_path))


def test_an_event_has_its_waveform_and_a_masked_interval_its_reason(tmp_path):
    values = pulses(1200)
    values[305] = 140
    toml = '[channels.SG]\nexclude = [{start = "2026-03-02T00:10", end = "2026-03-02T00:11"}]\n'
    site = site_of(tmp_path, values, curve="ec3:71", more_toml=toml)
    listed = text(visit("live", site.path, tab="Largest events"))
    assert "<td>2026-03-02 00:05:05</td><td>140.0</td><td>29.4</td>" in listed
    wave = waveform(site, "SG", pd.Timestamp("2026-03-02T00:05:05Z"))
    np.testing.assert_array_equal(wave.T, [np.arange(-15, 15), values[290:320]])
    masked = text(visit("quality", site.path, tab="Masked intervals"))
    assert "<td>2026-03-02 00:10:00</td><td>60 s</td><td>excluded</td><td>60</td>" in masked
    assert "<td>95.0%</td>" in text(visit("quality", site.path))


def test_halved_stresses_leave_an_eighth_of_the_damage_to_come(tmp_path):
    site = site_of(tmp_path, pulses(600), curve="basquin:m=3,logk=14")
    app = visit("fatigue", site.path, tab="What if")
    app.slider[1].set_value(50).run()
    cells = text(app).replace("</td>", "").split("<td>")
    before, after = (float(cells[cells.index(n) + 1]) for n in ("as measured", "as set here"))
    assert after == pytest.approx(before / 8, rel=0.01)  # both have three digits


def test_one_detail_alone_has_the_figures_of_the_whole_site(young):
    for detail in site_result(young).details:
        alone = detail_result(young, detail.name)
        assert (alone.summary(), alone.warnings) == (detail.summary(), detail.warnings)


def test_a_slow_site_shows_its_detail_at_once_and_the_rest_when_ready(tmp_path, monkeypatch):
    for name, value in (("_QUICK_S", 0), ("_REST_FACTOR", 0), ("_OLD_S", 0)):
        monkeypatch.setattr(sources, name, value)
    site = site_of(tmp_path, pulses(600), curve="ec3:71")
    old = sources.result_of(tmp_path)
    with site.store.transaction() as tx:
        tx.write("SG", "microstrain", Fraction(1), START_S + 600, pulses(600).astype(np.float32))
    update_site(site)
    assert sources.with_fresh_detail(old, "SG").detail("SG").summary()["samples"] == 1200
    assert sources.result_of(tmp_path) is old
    sources._latest(tmp_path).thread.join()
    assert sources.result_of(tmp_path).detail("SG").summary()["samples"] == 1200
    assert not sources.is_outdated(tmp_path)
