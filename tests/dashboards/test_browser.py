import re
import subprocess
import sys
from datetime import UTC, datetime

import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

from shm.alarms.log import past_alarms
from shm.site.folder import open_site
from shm.store.alarms import AlarmStore

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_MS = 60_000


@pytest.fixture
def page(tool):
    chromium = tool("chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        page = browser.new_page(viewport={"width": 1400, "height": 1000})
        page.set_default_timeout(PATIENCE_MS)
        yield page
        browser.close()


@pytest.fixture
def served(tmp_path, feed, free_port):
    feed(tmp_path / "bridge", 0, 40)
    port = free_port()
    command = [sys.executable, "-m", "shm", "dashboard", "bridge", "--port", str(port)]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert f"http://127.0.0.1:{port}" in server.stdout.readline()
            yield server, f"http://127.0.0.1:{port}"
        finally:
            server.kill()


def drag(page, plot, left, right):
    box = None
    while box is None:  # a changed figure is drawn anew, which would end the drag
        area = plot.locator(".nsewdrag").first.element_handle()
        page.wait_for_timeout(1000)
        box = area.bounding_box()
    page.mouse.move(box["x"] + left * box["width"], box["y"] + 0.2 * box["height"])
    page.mouse.down()
    page.mouse.move(box["x"] + right * box["width"], box["y"] + 0.8 * box["height"], steps=3)
    page.mouse.up()


def test_a_visit_to_every_page_while_data_arrive(page, served, feed, tmp_path):
    server, address = served
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    plots = page.locator(".js-plotly-plot")

    def go(title, last_download):
        page.get_by_role("link", name=title, exact=True).click()
        expect(page.get_by_text(f"Download {last_download} (CSV)")).to_be_visible()
        expect(page.get_by_test_id("stException")).to_have_count(0)

    def x_range():
        return plots.first.evaluate("plot => plot.layout.xaxis.range")

    page.goto(address)
    page.get_by_role("link", name="Simulated viaduct").click()
    expect(page.get_by_text("Download sensors")).to_be_visible()
    expect(page.get_by_text("Deploy")).to_have_count(0)
    page.get_by_role("link", name="slab-rebar").click()
    expect(plots).to_have_count(2)
    assert requests.count(f"{address}/") == 1
    assert not [url for url in requests if "?site=" in url]  # the links loaded nothing anew
    with page.expect_download() as download:
        page.get_by_text("Download damage and β by year").click()
    assert download.value.suggested_filename.startswith("simulated-bridge-slab-rebar")
    assert pd.read_csv(download.value.path())["year"].tolist() == list(range(1975, 2075))
    drag(page, plots.first, 0.25, 0.75)
    expect(page.get_by_text("Reset zoom")).to_be_visible()
    expect(plots.first.locator(".xtick", has_text="1980")).to_have_count(0)

    page.get_by_role("tab", name="What if").click()
    page.get_by_role("slider").first.press("ArrowRight")
    expect(page.get_by_role("cell", name="as set here")).to_be_visible()

    go("Data quality", "coverage")
    go("Loads", "matrix")
    go("Planning", "planned β")
    go("Live and history", "plotted strain")
    expect(page).to_have_url(re.compile(r"/live\?site=bridge&detail=slab-rebar"))
    expect(page.get_by_text("Newest sample: 2026-03-03 10:40:00")).to_be_visible()
    picker = page.get_by_role("combobox").nth(1)
    expect(picker).to_have_value("slab-rebar")
    picker.click()
    page.wait_for_timeout(4000)  # the list must stay open through a refresh
    page.get_by_role("option", name="support-stiffener").click()
    expect(page.get_by_text("Channel SG2")).to_be_visible()
    expect(plots).to_have_count(1)
    drag(page, plots.first, 0.4, 0.425)
    expect(page.get_by_text("Every sample is drawn")).to_be_visible()
    zoomed = x_range()
    assert pd.Timestamp(zoomed[0]).round("min") == pd.Timestamp("2026-03-03 10:16")

    damage = page.get_by_test_id("stMetricValue").first
    before = damage.inner_text()
    feed(tmp_path / "bridge", 40, 45)
    expect(damage).not_to_have_text(before)
    assert float(damage.inner_text()) > float(before)
    expect(page.get_by_text("Newest sample: 2026-03-03 10:45:00")).to_be_visible()
    assert x_range() == zoomed
    expect(picker).to_have_value("support-stiffener")
    page.get_by_text("Back to live").click()
    expect(plots.first.locator(".xtick", has_text="10:40")).to_have_count(1)

    expect(plots.first.locator(".legendtext", has_text="not final")).to_have_count(1)

    site = open_site(tmp_path / "bridge")
    AlarmStore(site.store.path).add("overload", "SG1", "critical", "A blow.", datetime.now(UTC))
    go("Fleet", "ranking")
    expect(page.get_by_text("Simulated viaduct: A blow.")).to_be_visible()
    go("Alarms and reports", "open alarms")
    page.get_by_placeholder("Note for the log").fill("<b>No</b> *cracks*")
    AlarmStore(site.store.path).add("disk", "", "warning", "Nearly full.", datetime.now(UTC))
    expect(page.get_by_text("Nearly full.")).to_be_visible()  # the note outlasts this refresh
    page.get_by_role("button", name="Acknowledge").first.click()
    expect(page.get_by_text("A blow.")).to_have_count(0)
    assert past_alarms(site)[0].acknowledged_by
    page.get_by_role("tab", name="Log").click()
    expect(page.get_by_role("cell", name="<b>No</b> *cracks*")).to_be_visible()
    (site.path / "reports").mkdir(exist_ok=True)
    (site.path / "reports" / "report-2026-03.html").write_text("March")
    page.get_by_role("tab", name="Reports").click()
    with page.expect_download() as download:
        page.get_by_text("Download HTML").click()
    assert download.value.path().read_text() == "March"

    assert all(url.startswith((address, "data:", "blob:")) for url in requests)
    sockets = psutil.Process(server.pid).net_connections()
    assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    server.terminate()
    assert server.wait(30) == 0
