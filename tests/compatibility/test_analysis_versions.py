"""An analysis whose results change needs a new version, or users would keep the old results.

`analyses.json` holds figures of a fixed, made-up signal under the versions that gave them. They
are a tripwire, and say nothing of what is right. After raising a version, pin them again with
`SHM_PIN=1 pytest tests/compatibility`.
"""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from shm.assessment.update import update_site
from shm.core.kinds import STRAIN
from shm.pipeline.analyses import analyses_of

PINNED = Path(__file__).with_name("analyses.json")


def made_up():
    """Three hours at 20 Hz: heat, noise, lorries, a queue and some faults."""
    random, seconds = np.random.RandomState(1), np.arange(216_000) / 20  # a frozen generator
    values = 40 * np.sin(seconds / 1500) + random.normal(0, 0.5, len(seconds))
    for at in range(300, len(values) - 100, 900):
        values[at : at + 50] += random.uniform(20, 120) * np.hanning(50)
    values += np.interp(seconds, [3000, 3060, 3900, 3960], [0, 200, 200, 0])
    values[[20_010, 90_020]] += 900
    values[120_000:121_000] = values[120_000]
    values[150_100:] += 300
    return values


def test_changed_results_have_a_changed_version(new_site, put):
    put(site := new_site(), "2026-03-02T08:00Z", made_up(), rate=20)
    totals = update_site(site).result.channels["SG"]
    figures = {
        "masked": int(totals.windows["masked"].sum()),
        "hours": float(np.nansum(site.analysis.hours(0)[:, 3:])),
        "fit": float(totals.windows["log_mean"].sum()),
        **{f"{s} {m}": getattr(totals, s).moment(m) for s in ("traffic", "slow") for m in (1, 5)},
    }
    versions = {one.name: one.version for one in analyses_of(STRAIN)}
    pinned = json.loads(PINNED.read_text())
    if os.environ.get("SHM_PIN") and versions != pinned["versions"]:
        pinned = {"versions": versions, "figures": figures}
        PINNED.write_text(json.dumps(pinned, indent=2) + "\n")
    assert versions == pinned["versions"], "Pin the new versions."
    assert figures == pytest.approx(pinned["figures"], rel=1e-4), "Raise the analysis' version."
