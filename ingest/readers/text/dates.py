"""Written dates and times to nanoseconds since 1970."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from shm.core.errors import ShmError
from shm.core.grid import DAY_NS, SECOND_NS

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_FRACTION = r"(?:[.,](?P<f>\d+)|:(?P<ms>\d{3}))?"
_ZONE = r" ?(?P<z>Z|UTC|GMT|(?:UTC|GMT)?[-+]\d\d?(?::?\d\d)?)?"
_TIME = rf"(?P<H>\d\d?):(?P<M>\d\d)(?::(?P<S>\d\d){_FRACTION})?(?: ?(?P<p>[AP]M))?"
_DIRECTIVES = {
    "Y": r"(?P<Y>\d{4})",
    "y": r"(?P<y>\d\d)",
    "m": r"(?P<m>\d\d?)",
    "d": r"(?P<d>\d\d?)",
    "j": r"(?P<j>\d{1,3})",
    "b": r"(?P<b>[a-z]{3})[a-z]*\.?",
    "a": r"[a-z]+",
    "H": r"(?P<H>\d\d?)",
    "M": r"(?P<M>\d\d?)",
    "S": r"(?P<S>\d\d?)",
    "f": r"(?P<f>\d+)",
    "p": r"(?P<p>[AP]M)",
    "z": "",
    "%": "%",
}
_SYNONYMS = {"%F": "%Y-%m-%d", "%T": "%H:%M:%S", "%B": "%b", "%A": "%a", "%I": "%H", "%Z": "%z"}


@dataclass(frozen=True)
class Parsed:
    stamps_ns: NDArray[np.int64]
    valid: NDArray[np.bool_]
    zoned: NDArray[np.bool_]
    """Where the stamp states its offset, and so has been brought to UTC."""


def possible_formats(stamp: str) -> list[str]:
    """The formats that a stamp of this shape may have. "" stands for a time without a date."""
    if match := re.match(r"\d{4}([-/.])\d\d?\1\d", stamp):
        return [match[1].join(("%Y", "%m", "%d"))]
    if match := re.match(r"\d\d?([-/.])\d\d?\1(\d{4}|\d\d)", stamp):
        year = "%Y" if len(match[2]) == 4 else "%y"
        orders = [("%d", "%m", year)]
        if match[1] != ".":
            orders += [("%m", "%d", year)] + [(year, "%m", "%d")] * (year == "%y")
        return [match[1].join(order) for order in orders]
    if match := re.match(r"(\d+)([-/. ]+)[a-z]{3,9}([-/., ]+)(\d+)", stamp, re.I):
        year = "%Y" if len(match[4]) == 4 else "%y"
        first, last = ("%Y", "%d") if len(match[1]) == 4 else ("%d", year)
        return [f"{first}{match[2]}%b{match[3]}{last}"]
    if match := re.match(r"[a-z]{3,9}\.? \d\d?(,?) \d{4}", stamp, re.I):
        return [f"%b %d{match[1]} %Y"]
    if match := re.match(r"(?:19|20)\d{6}([T_ ]?)\d{6}", stamp):
        return [f"%Y%m%d{match[1]}%H%M%S"]
    if re.match(r"(19|20)\d{6}( |$)", stamp):
        return ["%Y%m%d"]
    return [""] if re.match(r"\d\d?:\d\d", stamp) else []


def parse_dates(cells: pa.Array, date_format: str) -> Parsed:
    """Reads stamps by a `strptime` format. One of the date alone takes any usual time after it."""
    parts = pc.extract_regex(cells, _pattern(date_format))
    fields = {
        field.name: pc.fill_null(column, "")
        for field, column in zip(parts.type, parts.flatten(), strict=True)
    }
    valid = parts.is_valid().to_numpy(zero_copy_only=False)

    def number(key: str, default: int = 0) -> NDArray[np.int64]:
        if key not in fields:
            return np.full(len(cells), default, np.int64)
        text = pc.utf8_lpad(fields[key], 1, "0")
        if key == "f":
            text = pc.utf8_rpad(pc.utf8_slice_codeunits(text, 0, 9), 9, "0")
        return pc.cast(text, pa.int64()).to_numpy()

    year, month, day = number("Y", 1970), number("m", 1), number("j" if "j" in fields else "d", 1)
    if "y" in fields:
        year = 1969 + (number("y") + 31) % 100
    if "b" in fields:
        month = pc.index_in(pc.utf8_lower(fields["b"]), pa.array(_MONTHS))
        month = pc.fill_null(month, -1).to_numpy() + 1
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(np.int64) + day - 1
    after = (months + (12 if "j" in fields else 1)).astype("datetime64[D]").astype(np.int64)
    valid &= (year > 1677) & (year < 2262) & (month >= 1) & (month <= 12)
    valid &= (day >= 1) & (days < after)

    hour, minute, second = number("H"), number("M"), number("S")
    if "p" in fields:
        half = pc.index_in(pc.utf8_lower(fields["p"]), pa.array(["am", "pm"]))
        half = pc.fill_null(half, -1).to_numpy()
        valid &= (half < 0) | (hour <= 12)
        hour = np.where(half < 0, hour, hour % 12 + 12 * half)
    seconds = hour * 3600 + minute * 60 + second
    # Campbell loggers can write midnight as 24:00:00 of the day that ends.
    valid &= (minute < 60) & (second <= 60) & ((hour < 24) | (seconds == 86_400))

    zones = pc.dictionary_encode(fields["z"])
    offsets = np.array([_offset_s(zone) for zone in zones.dictionary.to_pylist()], np.int64)
    offset = offsets[zones.indices.to_numpy()]
    valid &= np.abs(offset) <= 14 * 3600
    stamps = days * DAY_NS + (seconds - offset) * SECOND_NS + number("f") + number("ms") * 10**6
    return Parsed(stamps, valid, pc.not_equal(fields["z"], "").to_numpy(zero_copy_only=False))


def narrow_formats(formats: list[str], columns: Iterable[pa.Array]) -> list[str]:
    """The orders of day, month and year that the stamps allow: only one, if all give the same.

    An order is out once a stamp is no date in it, or once it makes a jump of weeks from what in
    another order is the step over a midnight.
    """
    differ = False
    last = pa.array([], pa.string())
    for column in columns:
        cells = pa.concat_arrays([last, column])
        last = column[-1:]
        parsed = [parse_dates(cells, each) for each in formats]
        # A stamp that no order can read is refused later, with its line.
        readable = np.any([each.valid for each in parsed], axis=0)
        good = [int(np.argmin(np.append(each.valid[readable], False))) for each in parsed]
        left = {
            each: result.stamps_ns[readable]
            for each, result, count in zip(formats, parsed, good, strict=True)
            if count == max(good)
        }
        steps = {each: np.abs(np.diff(stamps)) for each, stamps in left.items()}
        short = np.min(list(steps.values()), axis=0) < DAY_NS // 2
        formats = [each for each in left if not (steps[each][short] > 20 * DAY_NS).any()]
        formats = formats or list(left)
        if len(formats) == 1:
            return formats
        differ |= any(not np.array_equal(left[formats[0]], left[each]) for each in formats[1:])
    return formats if differ else formats[:1]


def _pattern(date_format: str) -> str:
    text = re.sub("%.", lambda match: _SYNONYMS.get(match[0], match[0]), date_format.strip())
    text = re.sub(r"%S[.,]%f", "%S", text)
    keys = re.findall("%(.?)", text)
    named = [key for key in keys if key != "%"]
    has_date = {"Y", "y"} & set(keys) and ("j" in keys or ("d" in keys and {"m", "b"} & set(keys)))
    if text and (set(keys) - set(_DIRECTIVES) or len(set(named)) < len(named) or not has_date):
        raise ShmError(
            f"The date format '{date_format}' cannot be used. Give --date-format the year, month "
            "and day once each, as in '%d/%m/%Y' or '%Y-%m-%d %H:%M:%S.%f'."
        )
    directives = {**_DIRECTIVES, "S": _DIRECTIVES["S"] + ("" if "f" in keys else _FRACTION)}

    def translate(match: re.Match[str]) -> str:
        if match[1]:
            return directives[match[1]]
        return " *" if match[0] == " " else re.escape(match[0])

    pattern = re.sub("%(.)|.", translate, text.removesuffix("Z"))
    if "H" not in keys:
        if set(keys) & set("MSfp"):
            raise ShmError(f"The date format '{date_format}' has no hour. Add %H to --date-format.")
        pattern += rf"(?:(?:[T_-]|,? +){_TIME})?" if text else _TIME
    return f"(?i)^ *{pattern}{_ZONE} *$"


def _offset_s(zone: str) -> int:
    match = re.search(r"([-+])(\d\d??):?(\d\d)?$", zone)
    if not match:
        return 0
    return (int(match[2]) * 3600 + int(match[3] or 0) * 60) * (-1 if match[1] == "-" else 1)
