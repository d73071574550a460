"""`shm update`: analyse what changed, then assess the site and record the result."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from shm.core.errors import ShmError
from shm.core.progress import Progress, silent
from shm.pipeline.update import analyse_changes
from shm.site.folder import Site

if TYPE_CHECKING:
    from shm.assessment.results import SiteResult


@dataclass(frozen=True)
class Updated:
    """How much was analysed, summed over the channels."""

    hours: int
    samples: int
    result: "SiteResult"
    """The results that the update ended with."""


def update_site(
    site: Site,
    *,
    full: bool = False,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Updated:
    """Bring spectra, windows and load models up to date. Ingest may go on meanwhile."""
    analysed = analyse_changes(site, full=full, scheduler=scheduler, progress=progress)
    # Imported late, so that the counting starts without waiting for pandas.
    from shm.assessment.forecasts import channel_forecasts
    from shm.assessment.history import record_update
    from shm.assessment.results import site_result

    # This fits the load models that are due, so that later commands find them ready.
    result = site_result(site, progress=progress)
    record_update(result)
    for done, (name, totals) in enumerate(result.channels.items()):
        progress("Fitting load models", done, len(result.channels))
        channel_forecasts(site, name, totals.windows)
    if analysed.failure:
        raise ShmError(analysed.failure)
    return Updated(analysed.hours, analysed.samples, result)
