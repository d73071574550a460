"""Numbers and times as text. Units are left to the heading, unless a function names them."""

import math
from datetime import datetime, tzinfo

from shm.core.clock import present

UNKNOWN = "–"
BETA_LIMIT = 8
"""Beyond ± this, the digits of β mean nothing."""


def number(value: float | None, pattern: str = ".3g", infinite: str = "infinite") -> str:
    if value is None or math.isnan(value):
        return UNKNOWN
    return infinite if math.isinf(value) else format(value, pattern)


def beta(value: float | None) -> str:
    if value is not None and abs(value) > BETA_LIMIT:
        return f"above {BETA_LIMIT}" if value > 0 else f"below -{BETA_LIMIT}"
    return number(value, ".2f")


def damage(miner_sum: float | None) -> str:
    return number(miner_sum, ".3g")


def mpa(stress: float | None) -> str:
    return number(stress, ",.1f")


def microstrain(strain: float | None) -> str:
    return number(strain, ",.1f")


def whole(value: float | None) -> str:
    return number(value, ",.0f")


def cycle_count(cycles: float) -> str:
    """The half of a half cycle shows only while it matters."""
    return number(cycles, ",.0f" if cycles >= 10_000 else ",.1f")


def cycles_to_failure(cycles: float) -> str:
    """Three digits, which is all that an S-N curve supports."""
    return number(float(f"{cycles:.3g}"), ",.0f" if 100 <= cycles < 1e12 else ".3g")


def money(value: float) -> str:
    return whole(value) if value >= 100 or not value else number(value)


def percent(share: float) -> str:
    return number(share, ".0%")


def coverage(share: float) -> str:
    """Rounded down, so that 100% means that nothing is missing."""
    return UNKNOWN if math.isnan(share) else f"{math.floor(1000 * share + 1e-6) / 10:.1f}%"


def count(amount: float, thing: str) -> str:
    """Such as "1 year" and "1,200 samples"."""
    digits = number(amount, ",g" if amount % 1 else ",.0f")
    return f"{digits} {thing}" if amount == 1 else f"{digits} {thing}s"


def duration(hours: float) -> str:
    for least, size, unit in ((17_532, 8766, "years"), (48, 24, "days"), (2, 1, "h")):
        if hours >= least:
            return f"{hours / size:.1f} {unit}"
    if 0.5 < (milliseconds := hours * 3_600_000) < 999.5:
        return f"{milliseconds:.0f} ms"
    return f"{hours * 60:.0f} min" if hours >= 1 / 30 else f"{hours * 3600:.0f} s"


def short_duration(seconds: float) -> str:
    """With the fractions of a second, where they matter."""
    return f"{seconds:.2g} s" if seconds < 10 else duration(seconds / 3600)


def return_period(days: float) -> str:
    return count(round(days), "day") if days < 365 else count(round(days / 365), "year")


def age(time: datetime) -> str:
    hours = (present().timestamp() - time.timestamp()) / 3600
    # A slow channel's last sample lasts into the future.
    return f"{duration(-hours)} ahead" if hours < -0.25 else f"{duration(max(hours, 0))} ago"


def day(time: datetime) -> str:
    return f"{time:%Y-%m-%d}"


def minute(time: datetime, zone: tzinfo | None = None) -> str:
    """On the clock of `zone`, or else on the time's own."""
    return f"{time.astimezone(zone) if zone else time:%Y-%m-%d %H:%M}"


def second(time: datetime, zone: tzinfo | None = None) -> str:
    """On the clock of `zone`, or else on the time's own."""
    return f"{time.astimezone(zone) if zone else time:%Y-%m-%d %H:%M:%S}"


def zoned(time: datetime) -> str:
    return f"{second(time)} {time:%Z}"
