"""Compile the Numba kernels now, so that the first real command does not wait for them.

`make setup` runs this as `python -P -m shm.cli.warm_up`. It analyses a small simulated site.
"""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from shm.assessment.update import update_site
from shm.loads.model import fit_load_model
from shm.service.demo import records, simulated_site, store_records
from shm.simulation.viaduct import Viaduct
from shm.studies.plan.run import plan_detail


def main() -> None:
    start, viaduct = datetime(2026, 6, 2, 10, tzinfo=UTC), Viaduct(rate_hz=20)
    with TemporaryDirectory() as folder:
        site = simulated_site(Path(folder), viaduct)
        store_records(site, records(viaduct, start, start + timedelta(hours=2)))
        plan_detail(site, update_site(site).result.details[0])
    values = np.random.default_rng(0).lognormal(size=56)
    values[20] = np.nan
    model = fit_load_model(pd.Series(values, pd.date_range("2026-01-01", periods=56, freq="12h")))
    model.fill()
    model.simulate_gaps(2)


if __name__ == "__main__":
    main()
