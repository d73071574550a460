"""Sensor health on measured bridges: what it misses, and what it accuses falsely."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks import _measured_sites as sites
from benchmarks.validation import ROOT, measured_file
from shm.assessment.health import channel_health
from shm.pipeline.update import analyse_changes

TITLE = "Sensor health on measured bridges"
ORDER = 25
PROSE = """
A faulty sensor is *found* if its [health](health.md) is failed or suspect. Any other sensor \
with such a health is listed as *accused*. Only strain gauges and thermometers are counted.

**The first three bridges are not blind tests**: their signals were plotted and measured before \
the method was written. The single days of Telegraph Road are the same data, each judged without \
the other two. The last four were first run after the method was written, but none of them has a \
labelled lasting fault, so they can show false accusations only. The accused gauges of Almere do \
hop by over 2,000 µε in the file of 13:10, and are sound in September. Its first run also failed \
two thermometers for false samples in that file, and the method now passes over such samples.

The three detached gauges of Telegraph Road are marked so on the owners' sheet. All other faults \
are model-labelled, from plots and statistics. Telegraph Road is from O'Connor, Lynch et al., \
University of Michigan, and M. Ferguson (github.com/maxkferg/bridge-anomaly-detection). The \
railway truss is from A. Raj (github.com/aryanraj/Civ3d), and Nansanhuan from Lin Dinan \
(github.com/zjkl19/Nansanhuan). Almere is from M. Weil, OWI-Lab; BEAST from J. Braley, Rutgers; \
and openLAB from Herbers, Richter, Walker and Marx, TU Dresden (doi:10.25532/OPARA-852).
"""

_DAYS = [
    (replace(sites.TELEGRAPH_ROAD, title=f"The same, {day} August alone"), f"2014-08-0{day}*")
    for day in (1, 2, 3)
]
_OTHERS = (
    sites.RAILWAY_TRUSS,
    sites.NANSANHUAN,
    sites.ALMERE,
    sites.BEAST,
    sites.OPENLAB,
    sites.LERELVA,
)


def rows() -> Iterator[dict[str, str]]:
    measured_file("telegraph-road/channels.csv")
    for bridge, files in [(sites.TELEGRAPH_ROAD, "*"), *_DAYS, *((one, "*") for one in _OTHERS)]:
        with tempfile.TemporaryDirectory() as folder:
            site = bridge.ingest(ROOT.parent / "shared" / "data", Path(folder), files)
            analyse_changes(site)
            channels = [c for c in site.store.channels().values() if "health" in c.kind.analyses]
            health = {one.name: channel_health(site, one).health for one in channels}
        flagged = {name for name, found in health.items() if found in ("failed", "suspect")}
        accused = [f"{name} ({health[name]})" for name in sorted(flagged - set(bridge.faulty))]
        yield {
            "Bridge": bridge.title,
            "Seen before": "yes" if bridge.was_seen else "no",
            "Sensors": str(len(health)),
            "Faulty": str(len(bridge.faulty)),
            "Found": str(len(flagged & set(bridge.faulty))),
            "Missed": ", ".join(sorted(set(bridge.faulty) - flagged)) or "none",
            "Accused": ", ".join(accused) or "none",
            "Unknown": str(list(health.values()).count("unknown")),
        }
