"""Finding the topics, and putting each between its markers."""

import pkgutil
import re
from collections.abc import Iterable, Mapping
from importlib import import_module
from pathlib import Path
from types import ModuleType

from benchmarks import validation

_SECTION = re.compile(r"<!-- begin (\w+) -->\n.*?<!-- end \1 -->\n", re.DOTALL)


def find_topics() -> dict[str, ModuleType]:
    names = [found.name for found in pkgutil.iter_modules(validation.__path__)]
    topics = {n: import_module(f"{validation.__name__}.{n}") for n in names if n[0] != "_"}
    return dict(sorted(topics.items(), key=lambda item: (item[1].ORDER, item[0])))


def regenerate(page: Path, topics: Mapping[str, ModuleType], name: str) -> str:
    """Rewrite one topic's section, and say what was done. Text outside the markers stays."""
    topic = topics[name]
    try:
        table = _table(topic.rows())
    except validation.DataAbsentError as cause:
        return f"{name}: kept the old table, because {cause}"
    body = f"## {topic.TITLE}\n\n{table}\n\n{topic.PROSE.strip()}"
    section = f"<!-- begin {name} -->\n{body}\n<!-- end {name} -->\n"
    text = page.read_text(encoding="utf-8")
    spans = {found[1]: found.span() for found in _SECTION.finditer(text)}
    later = [other for other in list(topics)[list(topics).index(name) :] if other in spans]
    if name in spans:
        text = text[: spans[name][0]] + section + text[spans[name][1] :]
    elif later:
        text = f"{text[: spans[later[0]][0]]}{section}\n{text[spans[later[0]][0] :]}"
    else:
        text = f"{text}\n{section}"
    page.write_text(text, encoding="utf-8")
    return f"{name}: regenerated"


def _table(rows: Iterable[Mapping[str, str]]) -> str:
    rows = list(rows)
    header = list(dict.fromkeys(heading for row in rows for heading in row))
    lines = ["| " + " | ".join(header) + " |", "|---" * len(header) + "|"]
    for row in rows:
        cells = (row.get(heading, "").replace("|", "\\|") for heading in header)
        lines.append("| " + " | ".join(cells) + " |")
    return "\n".join(lines)
