"""Reading a TOML file into checked settings, with messages that name the file and the key."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from shm.core.errors import ShmError

Model = TypeVar("Model", bound=BaseModel)

# What is likely wrong with a line that TOML refuses. The first that matches decides.
_SYNTAX_HINTS = [
    (r"^\s*```", "Remove the lines of ``` that were copied with the text."),
    (r"[\u00a0\u2000-\u200b\u202f\ufeff]", "It has a no-break or unseen space: type it again."),
    (r"[“”„‘’«»]", 'Use straight quotes, like "text".'),
    (r"^\s*\[", 'Quote a name with spaces, brackets or accents, like [channels."Strain(1)"].'),
    (r'"[^"]*\\', "Put text with a backslash in single quotes, like 'C:\\data'."),
    (r"(?i)=\s*(true|false|yes|no|on|off)\s*$", "Write true or false, in small letters."),
]


def read_text(path: Path) -> str:
    content = path.read_bytes()
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ShmError(f"{path}, line {line}: not UTF-8 text. Save the file as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_settings(path: Path, model: type[Model]) -> Model:
    text = read_text(path)
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ShmError(f"{path}: {error}. {_syntax_hint(str(error), text)}") from None
    return check_settings(table, model, str(path), path.parent)


def _syntax_hint(error: str, text: str) -> str:
    if re.search("twice|overwrite|Duplicate", error):
        return "Each table and key may stand only once: merge this with the one above."
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1 if place else -1].partition("#")[0]
    hints = (hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line))
    return next(hints, "Text goes in quotes, and a number takes a decimal point.")


def check_settings(
    table: dict[str, Any], model: type[Model], place: str, folder: Path | None = None
) -> Model:
    """Files that the settings name count from `folder`."""
    try:
        return model.model_validate(table, context=folder)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        if first["type"] == "missing":
            cause = "This key is needed."
        elif first["type"] == "value_error":
            cause = str(first["ctx"]["error"])
        elif first["type"] in ("model_type", "dict_type"):
            cause = f"This should be a table, written [{key}]."
        elif first["type"] == "tuple_type":
            cause = f"This should be a list in square brackets, not {first['input']!r}."
        else:
            cause = f"{first['msg'].replace('Input', 'The value')}, not {first['input']!r}."
        raise ShmError(f"{place}{', ' if key else ''}{key}: {cause}") from None
