"""A document as one HTML file or as a PDF. Neither needs the network or the system's fonts."""

import base64
import json
from dataclasses import asdict
from importlib.resources import files

from shm.reports.document import Document


def _template(name: str) -> str:
    return (files("shm.reports") / "templates" / name).read_text(encoding="utf-8")


def as_html(document: Document) -> bytes:
    from jinja2 import Environment, StrictUndefined

    jinja = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    # As images, figures can run no script, and the ids in one cannot clash with another's.
    jinja.filters["base64"] = lambda text: base64.b64encode(text.encode()).decode()
    return jinja.from_string(_template("report.html")).render(document=document).encode()


def as_pdf(document: Document) -> bytes:
    import typst

    # The content goes in as JSON, so that none of it is ever read as markup.
    inputs = {"document": json.dumps(asdict(document))}
    source = _template("report.typ").encode()
    return typst.compile(source, format="pdf", sys_inputs=inputs, ignore_system_fonts=True)
