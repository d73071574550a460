"""The history of updates: for each detail, a row for each day on which its record once ended."""

from datetime import UTC, datetime

import pandas as pd

from shm.assessment.results import SiteResult
from shm.pipeline.analyses import versions_text
from shm.site.folder import Site
from shm.store.history import HistoryStore

_KEYS = (
    "curve",
    "monitored_hours",
    "damage_traffic",
    "damage_per_year",
    "beta_annual_now",
    "beta_annual",
    "beta_cumulative",
    "beta_method",
    "year_below_target",
    "provisional",
)


def record_update(result: SiteResult) -> None:
    rows, channels = [], result.site.store.channels()
    for detail in result.details:
        if detail.fatigue and detail.totals:
            summary, load_cov = detail.summary(), detail.fatigue.model.x_l.std
            day = (detail.totals.end - pd.Timedelta(1, "ns")).strftime("%Y-%m-%d")
            kind = channels[detail.settings.channel].kind
            more = {"load_cov": load_cov, "analyses": versions_text(kind)}
            rows.append((detail.name, day, {key: summary[key] for key in _KEYS} | more))
    if rows:
        HistoryStore(result.site.store.path).put(f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}", rows)


def past_results(site: Site, detail: str) -> pd.DataFrame:
    """`day`, the time `updated`, and the figures of `shm status` as they stood then."""
    rows = HistoryStore(site.store.path).of(detail)
    table = pd.DataFrame(rows, columns=["day", "updated", *_KEYS, "load_cov", "analyses"])
    return table.astype({"year_below_target": "Int64"})
