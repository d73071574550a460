"""The doubts that come from how long, how fast and in what unit a channel was logged."""

import math
from collections.abc import Iterator

from shm.assessment.doubts import Doubt
from shm.assessment.fatigue import mpa_per_microstrain
from shm.assessment.sensitivity import Sensitivity
from shm.assessment.totals import Totals
from shm.pipeline.analyses.sampling import SAMPLING
from shm.signals.sampling import range_factor
from shm.site.folder import Site
from shm.store.catalogue import Channel

# With more than some ten seconds between readings, a vehicle shows only by chance.
_LEAST_RATE_FOR_A_VERDICT_HZ = 0.09
_SAMPLED_HOURS = 200
_BEYOND_YIELD_MICROSTRAIN = 5000


def record_doubts(
    site: Site, channel: Channel, totals: Totals, test: Sensitivity
) -> Iterator[Doubt]:
    if channel.rates[-1] < _LEAST_RATE_FOR_A_VERDICT_HZ and not test.detail.slow_cycles:
        yield Doubt(
            "slow_rate",
            f"It is read every {float(1 / channel.rates[-1]):,.0f} s, which shows no traffic.",
            "Log it fast enough to catch each vehicle. If thermal cycles are what matters here, "
            "set slow_cycles = true.",
            voids_figures=True,
        )
        return
    yield from _missed_peaks(site, channel, totals, test)
    if totals.max_range_microstrain > _BEYOND_YIELD_MICROSTRAIN:
        largest_mpa = totals.max_range_microstrain * mpa_per_microstrain(test.detail)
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


def _missed_peaks(
    site: Site, channel: Channel, totals: Totals, test: Sensitivity
) -> Iterator[Doubt]:
    hours = site.analysis.hourly(channel.id, SAMPLING, 0, totals.stop_hour, _SAMPLED_HOURS)
    if (factor := range_factor(hours.values())) > 1:
        rates = " and ".join(f"{float(rate):.3g}" for rate in channel.rates)
        loss = (
            "Many are only one or two samples wide, so their true height is unknown."
            if math.isinf(factor)
            else f"The true ranges may be {factor - 1:.0%} larger."
        )
        yield Doubt(
            "slow_rate",
            f"At {rates} Hz, the logger misses the peaks of the loads. {loss}",
            "Log it faster, so that each peak spans about ten samples.",
            at_worst=test.state_if(ranges=factor),
        )
