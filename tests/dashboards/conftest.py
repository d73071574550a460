from datetime import UTC, datetime, timedelta

import pytest

from shm.assessment.update import update_site
from shm.service.demo import records, simulated_site, store_records
from shm.simulation.viaduct import Viaduct


@pytest.fixture(scope="session")
def feed():
    """Simulates and analyses minutes after 10:00 Zurich time on Tuesday 3 March 2026."""

    def add(folder, first_minute, last_minute, rate_hz=20):
        viaduct = Viaduct(rate_hz=rate_hz)
        site = simulated_site(folder, viaduct)
        start = datetime(2026, 3, 3, 9, tzinfo=UTC)
        span = (start + timedelta(minutes=minute) for minute in (first_minute, last_minute))
        store_records(site, records(viaduct, *span))
        update_site(site)
        return site

    return add
