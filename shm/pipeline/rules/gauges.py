"""Faulty and drifting gauges."""

from collections import Counter
from collections.abc import Iterator

from shm.pipeline.quality import NOISE_RISE, noise_floor
from shm.pipeline.results import SiteResult
from shm.pipeline.rules.scene import DAY_NS, Finding, Findings, Scene
from shm.pipeline.totals import Totals

_MASKED_SHARES = (0.01, 0.25)
_LEAST_MASKED_S = 60
_MANY_FAULTS = 100
_CRITICAL_DRIFT_MICROSTRAIN = 200
_CRITICAL_CHANGE_PERCENT = 50
_DRIFT_HOLD_NS = 3 * DAY_NS


def watched(scene: Scene, result: SiteResult) -> Iterator[tuple[str, Totals]]:
    """The strain channels with data that are no part of an old campaign."""
    ignored, news_ns = scene.site.config.alarms.ignore_channels, scene.store.get("news from")
    for name, totals in result.channels.items():
        if name not in ignored and totals.end.value > news_ns:
            yield name, totals


def sensor(scene: Scene, result: SiteResult) -> Findings:
    """From a gauge's last 24 hours. A stray spike is masked without troubling anyone."""
    site, channels = scene.site, scene.site.store.channels()
    for name, totals in watched(scene, result):
        channel, stop = channels[name], totals.stop_hour
        samples: Counter[str] = Counter()
        faults = [
            f for f in site.analysis.faults(channel.id, stop - 24, stop) if f.reason != "excluded"
        ]
        for fault in faults:
            samples[fault.reason] += fault.samples
        stored = site.analysis.cover(channel.id, stop - 24, stop)["samples"] or 0
        least = _LEAST_MASKED_S * float(channel.rates[-1]) / _MASKED_SHARES[0]
        level = scene.level(
            "sensor", name, samples.total() / max(stored, least), _MASKED_SHARES, 0.5
        )
        held = ("sensor", name) in scene.open
        signs = []
        if level or len(faults) >= _MANY_FAULTS * (0.5 if held else 1):
            reasons = ", ".join(reason for reason, _ in samples.most_common())
            share = samples.total() / max(stored, 1)
            amount = f"{share:.0%} of its last day is" if level else f"{len(faults)} faults are"
            signs.append(f"{amount} masked ({reasons})")
        elif "saturated" in samples:
            signs.append("it saturated in its last day, so the damage is understated")
        noise = noise_floor(site, name, stop)
        if noise and (noise.has_risen or (held and _still_noisy(noise.early, noise.recent))):
            signs.append(f"its noise has risen from {noise.early:.2g} to {noise.recent:.2g} µε")
        if signs:
            text = f"{name} looks faulty: {', and '.join(signs)}. Check the gauge and its wiring."
            yield name, Finding(level or "warning", text)


def _still_noisy(early: float, recent: float) -> bool:
    return recent > 0.75 * NOISE_RISE * max(early, 0.2)


def drift(scene: Scene, result: SiteResult) -> Findings:
    """The fit is made anew each day, so its finding must stay away for three before it clears."""
    ignored = scene.site.config.alarms.ignore_channels
    for name, fit in {d.settings.channel: d.thermal or {} for d in result.details}.items():
        if name in ignored:
            continue
        signs, size = [], 0.0
        if since := fit.get("drift_since"):
            moved = fit["drift_microstrain"]
            signs.append(f"has drifted by {moved:+,.0f} µε since about {since}")
            size = abs(moved) / _CRITICAL_DRIFT_MICROSTRAIN
        if since := fit.get("coefficient_change_since"):
            percent = fit["coefficient_change_percent"]
            signs.append(f"changed its response to temperature by {percent:+.0f}% around {since}")
            size = max(size, abs(percent) / _CRITICAL_CHANGE_PERCENT)
        key = f"drift gone {name}"
        if signs:
            scene.store.set(key, None)
            level = scene.level("drift", name, size, (0, 1), 0.75) or "warning"
            advice = "This can mean damage, a seized bearing or a failing gauge: inspect both."
            yield name, Finding(level, f"The slow strain of {name} {' and '.join(signs)}. {advice}")
        elif ("drift", name) in scene.open:
            scene.store.set(key, gone_ns := scene.store.get(key) or scene.now_ns)
            if scene.now_ns - gone_ns < _DRIFT_HOLD_NS:
                yield name, None
