"""Filling a site with simulated data, and the demonstration viaduct."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from pathlib import Path

from shm.core.errors import ShmError
from shm.core.kinds import CELSIUS, MICROSTRAIN
from shm.core.progress import Progress, silent
from shm.simulation.demo import DEMO_DETAILS, DEMO_POSITIONS_M
from shm.simulation.viaduct import THERMOMETER, Record, Viaduct
from shm.site.folder import Site, create_site, open_site

_SAMPLES_AT_A_TIME = 6_000_000


def records(
    viaduct: Viaduct,
    start: datetime,
    end: datetime,
    progress: Progress = silent,
) -> Iterator[Record]:
    """A span in parts of bounded size. The next is made while the caller stores this one."""
    seconds = _SAMPLES_AT_A_TIME / (len(viaduct.names) * float(viaduct.rate) + 1)
    step = timedelta(seconds=seconds // 600 * 600 or seconds)
    count = -((start - end) // step)
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(viaduct.record, start, min(start + step, end))
        for done in range(1, count + 1):
            record, at = coming.result(), start + done * step
            if done < count:
                coming = pool.submit(viaduct.record, at, min(at + step, end))
            yield record
            progress("Simulating", done, count)


def store_records(site: Site, parts: Iterator[Record]) -> None:
    with site.store.transaction(origin="simulator") as tx:
        for part in parts:
            for name, values in part.strain.items():
                tx.write(name, MICROSTRAIN, part.rate, part.first, values)
            slow = part.temperature_rate, part.temperature_first, part.temperature
            tx.write(THERMOMETER, CELSIUS, *slow)


def simulated_site(path: Path, viaduct: Viaduct) -> Site:
    """The simulated site in a folder, made if there is none. A real site is never mixed with it."""
    if (path / "site.toml").exists():
        site = open_site(path)
        if not site.config.simulated:
            raise ShmError(
                f"{path} is a real site, and simulated data would spoil it. Choose another "
                "folder, or put simulated = true at the top of its site.toml."
            )
        return site
    channels = [
        f"\n[channels.{name}]\n"
        + (f'temperature = "{THERMOMETER}"\n' if name != THERMOMETER else "")
        + (f"position = {list(DEMO_POSITIONS_M[name])}\n" if name in DEMO_POSITIONS_M else "")
        for name in [*viaduct.names, THERMOMETER]
    ]
    details = [
        f'\n[details.{d.name}]\nchannel = "{d.channel}"\ncurve = "{d.curve}"\n'
        f"modulus_gpa = {d.modulus_gpa}\nstress_factor = {d.stress_factor}\n"
        for d in DEMO_DETAILS
        if d.channel in viaduct.names
    ]
    return create_site(
        path,
        name="Simulated viaduct",
        simulated=True,
        timezone=viaduct.timezone,
        country=viaduct.country,
        opened=1975,
        service_life_years=100,
        curve="ec3:71",
        more_toml="".join(channels + details),
    )


def demo_spans(now: datetime, days: float) -> list[tuple[datetime, datetime]]:
    """The demonstration's past: so many days up to now, with an outage of a twenty-fifth."""
    length = timedelta(days=days)
    start = (now - length).replace(minute=0, second=0, microsecond=0)
    return [(start, start + length * 0.6), (start + length * 0.64, now)]
