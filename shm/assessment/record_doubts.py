"""The doubts that come from how long, how fast and in what unit a channel was logged."""

from collections.abc import Iterator

from shm.assessment.doubts import Doubt
from shm.assessment.fatigue import mpa_per_microstrain
from shm.assessment.totals import Totals
from shm.site.settings.site import DetailSettings
from shm.store.catalogue import Channel

_LEAST_TRAFFIC_RATE_HZ = 10
_BEYOND_YIELD_MICROSTRAIN = 5000


def record_doubts(detail: DetailSettings, channel: Channel, totals: Totals) -> Iterator[Doubt]:
    if channel.rates[0] < _LEAST_TRAFFIC_RATE_HZ and not detail.slow_cycles:
        yield Doubt(
            "slow_rate",
            f"It is logged at {float(channel.rates[0]):.3g} Hz, too slowly to catch the peaks of "
            "passing vehicles: traffic damage is understated, and β overstated.",
            "Log it faster.",
            at_worst="act_now",
        )
    if totals.max_range_microstrain > _BEYOND_YIELD_MICROSTRAIN:
        largest_mpa = totals.max_range_microstrain * mpa_per_microstrain(detail)
        yield Doubt(
            "scale",
            f"The largest range is {largest_mpa:,.0f} MPa, beyond where S-N curves hold.",
            "Check the unit and the sensor.",
            at_best="on_target",
        )
    elif totals.slow.total == 0:
        yield Doubt(
            "scale",
            "The signal has no cycle above the gate.",
            "Check the unit and the sensor.",
            at_worst="act_now",
        )
    if totals.provisional:
        yield Doubt(
            "short_record",
            "Less than a week is measured, so the yearly damage and β are provisional.",
            "They assume that the measured load goes on around the clock. Measure for at least "
            "a week.",
            at_worst="act_now",
            at_best="on_target",
        )
