import pytest

from shm.assessment.update import update_site

START = "2026-03-02T00:00Z"


@pytest.fixture
def judged(new_site, put):
    """Stores signals by name, updates, and gives the site's result."""

    def judge(rate, toml="", name="site", **signals):
        site = new_site(f'opened = 2000\n[defaults]\ncurve = "ec3:71"\n{toml}', name)
        for channel, values in signals.items():
            unit = "degC" if channel.startswith("T") else "microstrain"
            put(site, START, values, rate, channel, unit)
        return update_site(site).result

    return judge
