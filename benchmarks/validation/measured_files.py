"""Measured strain, from the logger's file through the store to counted cycles."""

import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import rainflow

import shm
from benchmarks.validation import measured_file
from shm.site.folder import create_site

TITLE = "Cycles in measured strain"
ORDER = 20
PROSE = """
Ours is `shm ingest`, then `shm.count_cycles` on the stored raw signal. The reference reads the \
file with pandas and counts with the `rainflow` package. Ranges r are in µε. The store keeps \
single precision, which explains any difference in the last digits.

The Munich test bridge is from Jaelani, Klemm, Wimmer et al., Steel Construction 16 (2023) 215 \
(github.com/imcs-compsim/munich-bridge-data, MIT). The Lerelva railway bridge is from \
T. H. Slettebak, NTNU, 2016 (github.com/torholmslettebak/master2016). The files are not in this \
repository; without them this table is left as it is.
"""

_LOAD = "munich/UniBw_2022-04-11_support_load_02DMS_CNAt100Hz.csv.zip"
_REST = "munich/ReferenceStateDMS_CNAt100Hz.csv.zip"
_TRAIN = "lerelva/1603161045.txt"
# Title, file, flags, channel, gates in µε.
_CASES = [
    ("Munich, support load 02", _LOAD, ["--date-format", "%Y-%d-%m"], "DMS_CN", (0, 1)),
    ("Munich, reference state", _REST, [], "DMS_CN", (0,)),
    ("Lerelva, first gauge", _TRAIN, ["--unit", "strain", "--start", "2016-03-16"], "ch1", (0,)),
]


def _stored(path: Path, flags: list[str], channel: str) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        site = create_site(Path(folder))
        command = [sys.executable, "-m", "shm", "ingest", folder, str(path), *flags]
        subprocess.run(command, check=True, capture_output=True)
        return site.read(channel).values


def _by_pandas(path: Path) -> np.ndarray:
    if path.suffix != ".zip":
        return 1e6 * pd.read_csv(path, sep=r"\s+", comment="#", header=None)[1].to_numpy()
    with zipfile.ZipFile(path) as archive, archive.open(archive.namelist()[0]) as member:
        return pd.read_csv(member).iloc[:, 1].to_numpy()


def rows() -> Iterator[dict[str, str]]:
    for title, name, flags, channel, gates in _CASES:
        path = measured_file(name)
        strain = _stored(path, flags, channel)
        ranges, counts = np.array(rainflow.count_cycles(_by_pandas(path))).T
        for gate in gates:
            ours, kept = shm.count_cycles(strain, gate=gate), ranges >= gate
            yield {
                "File": title,
                "Gate (µε)": str(gate),
                "Cycles, reference": f"{counts[kept].sum():,g}",
                "Cycles, ours": f"{ours.total:,g}",
                "Σ n·r³, reference": f"{counts[kept] @ ranges[kept] ** 3:,.2f}",
                "Σ n·r³, ours": f"{ours.moment(3):,.2f}",
            }
