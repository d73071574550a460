import base64
import re
import shutil
import subprocess

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager


@pytest.fixture
def report(cli, tmp_path):
    """Writes the report of a gauge whose name is Chinese for "beam"."""
    (data := tmp_path / "strain.csv").write_text("梁 [um/m]\n" + "0\n50\n" * 100, encoding="utf-8")

    def write(name):
        # Two days long, so that the chart of coverage is drawn with the gauge's name.
        cli("assess", data, "--curve", "ec3:71", "--rate", 0.001, "--report", tmp_path / name)
        return tmp_path / name

    return write


def write_font(path):
    """A font whose one letter, 梁, is a triangle."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((400, 700))
    pen.lineTo((800, 0))
    pen.closePath()
    font = FontBuilder(1000)
    font.setupGlyphOrder([".notdef", "beam"])
    font.setupCharacterMap({ord("梁"): "beam"})
    font.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "beam": pen.glyph()})
    font.setupHorizontalMetrics({".notdef": (800, 0), "beam": (800, 0)})
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Triangle", "styleName": "Regular", "psName": "Triangle"})
    font.setupOS2()
    font.setupPost()
    font.save(path)


def test_an_installed_font_draws_the_letters_that_ours_lack(report, tmp_path, monkeypatch):
    (tmp_path / "fonts").mkdir()
    write_font(path := str(tmp_path / "fonts" / "triangle.ttf"))
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [path])
    monkeypatch.setattr(font_manager.fontManager, "ttflist", [*font_manager.fontManager.ttflist])
    assert re.search(rb"/BaseFont ?/\w+\+Triangle", report("a.pdf").read_bytes())
    figures = re.findall(r'svg\+xml;base64,([^"]+)', report("a.html").read_text(encoding="utf-8"))
    assert b'id="Triangle-' in b"".join(map(base64.b64decode, figures))


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext is not installed")
def test_a_pdf_says_when_no_font_has_the_letters(report, monkeypatch):
    monkeypatch.setattr(font_manager, "findSystemFonts", list)
    text = subprocess.check_output(["pdftotext", report("a.pdf"), "-"], text=True)
    assert "No installed font has the letters of some names" in text
