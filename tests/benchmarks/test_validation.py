from types import SimpleNamespace

from benchmarks.validation import measured_file, rainflow
from benchmarks.validation._page import regenerate


def topic(title, rows):
    return SimpleNamespace(TITLE=title, PROSE="Why.", rows=rows)


def test_sections_keep_their_order_and_the_text_around_them(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# Page\n")
    topics = {"a": topic("A", lambda: [{"x": "old"}]), "b": topic("B", lambda: [{"x": "2"}])}
    regenerate(page, topics, "b")
    regenerate(page, topics, "a")
    before = page.read_text() + "By hand.\n"
    assert before.index("# Page") < before.index("## A") < before.index("## B")
    page.write_text(before)
    topics["a"].rows = lambda: [{"x": "new"}]
    regenerate(page, topics, "a")
    assert page.read_text() == before.replace("old", "new")

    topics["a"].rows = lambda: [{"x": measured_file("no such file")}]
    assert "kept the old table" in regenerate(page, topics, "a")
    assert page.read_text() == before.replace("old", "new")


def test_the_rainflow_table_agrees():
    rows = list(rainflow.rows())
    assert [row["Ours"] for row in rows] == [row["Expected"] for row in rows] != []
