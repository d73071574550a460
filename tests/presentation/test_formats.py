import math
import re
from pathlib import Path

import numpy as np
import pytest

from shm.cli.output import print_parts
from shm.presentation import formats
from shm.presentation.table import met, table

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (formats.beta(math.inf), "above 8"),
        (formats.beta(math.nan), "–"),
        (formats.coverage(0.99999), "99.9%"),
        (formats.count(1, "year"), "1 year"),
        (formats.count(np.int64(1_234_567), "sample"), "1,234,567 samples"),
        (formats.count(0.5, "day"), "0.5 days"),
        (formats.cycles_to_failure(1_234_567), "1,230,000"),
        (formats.cycles_to_failure(math.inf), "infinite"),
    ],
)
def test_formats(shown, expected):
    assert shown == expected


def test_a_table_keeps_its_tones_when_it_is_turned():
    turned = table([{"Detail": "weld", "Check": met(False), "Damage": "2"}]).upright()
    assert turned.rows == [("Check", "not met"), ("Damage", "2")]
    assert turned.tones == [[None, "danger"], [None, None]]


def test_the_terminal_obeys_nothing_in_a_table(capsys):
    print_parts(table([]), table([{"[bold]A": "[red]x\n\x1b[2J"}]))
    assert capsys.readouterr().out.split() == ["[bold]A", "[red]x", "[2J"]


def test_colours_are_written_in_the_palette_alone():
    coloured = {
        path.relative_to(ROOT).as_posix()
        for package in ("shm", "dashboards")
        for path in (ROOT / package).rglob("*")
        if path.suffix in (".py", ".css", ".html", ".typ")
        and re.search(r"#[0-9a-fA-F]{6}\b", path.read_text())
    }
    # The server gives Streamlit its own theme.
    assert coloured - {"dashboards/server.py"} == {"shm/presentation/palette.py"}
