"""The measured installations, each with the sensors that are known or labelled to be faulty."""

import contextlib
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from shm.cli.main import main
from shm.site.folder import Site, create_site


@dataclass(frozen=True)
class Installation:
    title: str
    folder: str
    zone: str
    faulty: Sequence[str]
    was_seen: bool
    """Whether its data were looked at before the method of sensor health was written."""
    flags: Sequence[str] = ()

    def ingest(self, data: Path, site: Path, files: str = "*") -> Site:
        made = create_site(site, timezone=self.zone, curve="ec3:71")
        paths = map(str, sorted((data / self.folder).glob(files)))
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            try:
                main(["ingest", str(site), *paths, *self.flags])
            except SystemExit as stop:
                if stop.code:
                    raise RuntimeError(f"{self.title} was refused") from None
        return made


def _units(*rules: str) -> list[str]:
    return [word for rule in rules for word in ("--unit", rule)]


TELEGRAPH_ROAD = Installation(
    "Telegraph Road",
    "telegraph-road/strain",
    "America/Detroit",
    ("U209_CH0", "U56_CH1", "U56_CH2", "U52_CH0", "U240_CH0"),
    True,
)
RAILWAY_TRUSS = Installation("Railway truss", "rdso", "Asia/Kolkata", ("S33",), True)
NANSANHUAN = Installation(
    "Nansanhuan", "nansanhuan", "Asia/Shanghai", ("5L-5-微应变", "5L-4-温度", "5R-15-微应变"), True
)
ALMERE = Installation(
    "Almere footbridge",
    "almere",
    "Europe/Amsterdam",
    (),
    False,
    _units("T-B-S=degC", "T-T-*=degC", "T-W-*=degC", "microstrain"),
)
BEAST = Installation(
    "BEAST", "beast", "America/New_York", (), False, _units("*Temp*=degC", "microstrain")
)
OPENLAB = Installation("openLAB", "openlab", "Europe/Berlin", (), False)
LERELVA = Installation(
    "Lerelva", "lerelva", "Europe/Oslo", (), False, [*_units("strain"), "--start", "2016-03-16"]
)
