"""A document as one HTML file or as a PDF. Neither needs the network."""

import base64
import json
import subprocess
import sys
from collections.abc import Callable
from dataclasses import fields
from importlib.resources import files
from pathlib import Path
from typing import Any

from shm.core.errors import ShmError
from shm.presentation import palette
from shm.presentation.table import Table
from shm.reports.render.document import Document
from shm.store.files import write_whole

_TYPESET = """
import json, sys, typst
source, document, font_folders = json.load(sys.stdin)
sys.stdout.buffer.write(typst.compile(
    source.encode(), format="pdf", sys_inputs={"document": document},
    font_paths=font_folders, ignore_system_fonts=True))
"""


def _template(name: str) -> str:
    return (files("shm.reports") / "templates" / name).read_text(encoding="utf-8")


def as_html(document: Document) -> bytes:
    from jinja2 import Environment, StrictUndefined

    jinja = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    # As images, figures can run no script, and the ids in one cannot clash with another's.
    jinja.filters["base64"] = lambda text: base64.b64encode(text.encode()).decode()
    template = jinja.from_string(_template("report.html"))
    return template.render(document=document, colours=palette.css()).encode()


def _as_data(part: Any) -> dict[str, Any]:
    tones = {"tones": part.tones} if isinstance(part, Table) else {}
    return {field.name: getattr(part, field.name) for field in fields(part)} | tones


def as_pdf(document: Document) -> bytes:
    """In a process of its own: Typst keeps memory from each report, which would pile up."""
    from shm.reports.render.fonts import fallback_for

    # The content goes in as JSON, so that none of it is ever read as markup.
    content = _as_data(document) | {"colours": palette.template_colours()}
    text = json.dumps(content, default=_as_data)
    fonts = fallback_for(json.dumps(content, default=_as_data, ensure_ascii=False))
    font_folders = [str(Path(path).parent) for path in fonts.families]
    job = json.dumps([_template("report.typ"), text, font_folders]).encode()
    done = subprocess.run([sys.executable, "-P", "-c", _TYPESET], input=job, capture_output=True)
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ShmError(
            f"The PDF could not be typeset ({cause or f'status {done.returncode}'}). "
            "Check the free memory, or write the report as HTML."
        )
    return done.stdout


_RENDERERS = {".html": as_html, ".pdf": as_pdf}


def write_document(build: Callable[[], Document], out: Path) -> Path:
    """The name is checked before the document is built, which takes a while."""
    if out.suffix.lower() not in _RENDERERS:
        raise ShmError(f"{out}: unknown kind of report. End its name with .html or .pdf.")
    content = _RENDERERS[out.suffix.lower()](build())
    try:
        write_whole(out, content)
    except OSError as error:
        raise ShmError(
            f"{out}: cannot write the report ({error.strerror}). Choose another place."
        ) from None
    return out
