import re
import subprocess

import openpyxl
import pandas as pd

from shm.presentation.table import table
from shm.presentation.table_files import write_tables
from shm.reports.render.document import Document, Section
from shm.reports.render.formats import as_pdf

POINTS_PER_MM = 72 / 25.4


def test_tables_stay_within_the_margins(tool):
    alarm = {"Opened": "2026-11-21 01:05", "What": "A long message. " * 30, "Seen by": "duty " * 9}
    wide = {"Detail": "a_name_without_any_space" * 4} | dict.fromkeys("ABCDEFGHI", "1.23e-05")
    blocks = [table([alarm], text_columns=3), table([wide])]
    pdf = as_pdf(Document("Site", "Report", "", "", [Section("Tables", blocks)]))
    words = subprocess.check_output([tool("pdftotext"), "-bbox", "-", "-"], input=pdf).decode()
    assert words.count(">duty<") == words.count(">1.23e-05<") == 9
    assert max(map(float, re.findall(r'xMax="(.*?)"', words))) <= (210 - 18) * POINTS_PER_MM + 0.1


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    write_tables([pd.DataFrame({"=name": ["=1+1", "bell\a"]})], path := tmp_path / "t.xlsx")
    cells = [(cell.value, cell.data_type) for (cell,) in openpyxl.load_workbook(path).active]
    assert cells == [("=name", "s"), ("=1+1", "s"), ("bell ", "s")]
