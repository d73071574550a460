"""Reading a TOML file into checked settings, with messages that name the file and the key."""

import codecs
import tomllib
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from shm.errors import ShmError

Model = TypeVar("Model", bound=BaseModel)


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
    try:
        table = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise ShmError(
            f"{path}: {error}. Text goes in quotes, and a number takes a decimal point."
        ) from None
    return check_settings(table, model, str(path), path.parent)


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
        else:
            cause = f"{first['msg'].replace('Input', 'The value')}, not {first['input']!r}."
        raise ShmError(f"{place}{', ' if key else ''}{key}: {cause}") from None
