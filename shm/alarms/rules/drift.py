"""Slow strain that has moved, or changed its response to temperature."""

from shm.alarms.rules.context import Finding, Findings, RuleContext
from shm.alarms.rules.registry import ON_RESULTS
from shm.assessment.results import SiteResult
from shm.assessment.thermal import ADVICE
from shm.core.grid import DAY_NS

_CRITICAL_DRIFT_MICROSTRAIN = 200
_CRITICAL_CHANGE_PERCENT = 50
_DRIFT_HOLD_NS = 3 * DAY_NS


@ON_RESULTS.register("drift")
def drift(context: RuleContext, result: SiteResult) -> Findings:
    """The fit is made anew each day, so its finding must stay away for three before it clears."""
    ignored = context.site.config.alarms.ignore_channels
    for name, fit in {d.settings.channel: d.thermal or {} for d in result.details}.items():
        if name in ignored or (name in result.health and result.health[name].health == "failed"):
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
            context.store.set(key, None)
            level = context.level("drift", name, size, (0, 1), 0.75) or "warning"
            yield name, Finding(level, f"The slow strain of {name} {' and '.join(signs)}. {ADVICE}")
        elif ("drift", name) in context.open:
            context.store.set(key, gone_ns := context.store.get(key) or context.now_ns)
            if context.now_ns - gone_ns < _DRIFT_HOLD_NS:
                yield name, None
