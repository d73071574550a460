"""A site: one structure's folder, with its settings, stores and reports."""

import os
import tomllib
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from shm.core.errors import ShmError
from shm.core.times import parse_time_ns
from shm.site.settings.fits import expand_curve
from shm.site.settings.site import SiteConfig
from shm.site.settings.template import site_toml
from shm.site.settings.toml import check_settings, read_settings
from shm.store.chunks import URL_FILE, claim_bucket
from shm.store.files import write_whole
from shm.store.raw import Store

if TYPE_CHECKING:
    import xarray

    from shm.store.analysis import AnalysisStore


class Site:
    """`name`, `path`, `channels` and `read` are public; the other attributes are internal."""

    def __init__(self, path: Path, config: SiteConfig) -> None:
        self.path = path
        self.config = config
        self.name = config.name or path.resolve().name
        self.store = Store(path.resolve() / "store")

    def __repr__(self) -> str:
        return f"<Site {self.name!r} in {self.path}>"

    @cached_property
    def analysis(self) -> "AnalysisStore":
        from shm.store.analysis import AnalysisStore

        return AnalysisStore(self.store.path)

    @property
    def channels(self) -> list[str]:
        """The names of the stored channels."""
        return list(self.store.channels())

    def read(self, channel: str, start: object = None, end: object = None) -> "xarray.DataArray":
        """Raw samples from `start` up to but not including `end`, on a UTC axis, NaN in gaps.

        Strain is in microstrain and temperature in °C. Times without a zone are UTC; one that is
        left out is the channel's first or last. Each period keeps the rate it was logged at.
        """
        from shm.site.series import read_series

        limits = [None if time is None else parse_time_ns(time) for time in (start, end)]
        return read_series(self.store, channel, *limits)


def open_site(path: str | os.PathLike[str]) -> Site:
    """Open the site in a folder. Raises `ShmError` if there is none or its settings are wrong."""
    folder = _folder(Path(path))
    if not (folder / "site.toml").is_file():
        raise ShmError(f"{folder} is not a site: it has no site.toml. Make one with `shm init`.")
    return Site(folder, read_settings(folder / "site.toml", SiteConfig))


def site_folders(paths: Iterable[Path]) -> list[Path]:
    """The folders that a user means, each once, whatever state their sites are in."""
    return list(dict.fromkeys(_folder(path).resolve() for path in paths))


def _folder(path: Path) -> Path:
    return path.parent if path.name == "site.toml" else path


def create_site(
    path: Path, *, more_toml: str = "", raw_url: str | None = None, **settings: Any
) -> Site:
    """Make a site from keys of the template; those that are None stay commented out."""
    if (path / "site.toml").exists():
        raise ShmError(f"{path} is a site already. Edit its site.toml, or choose another folder.")
    given = {key: value for key, value in settings.items() if value is not None}
    if "curve" in given:
        # A fit named on the command line counts from here, not from the new folder.
        given["curve"] = expand_curve(given["curve"], Path())
    text = site_toml({"name": path.resolve().name} | given) + more_toml
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise ShmError("The site's settings must be text and finite numbers.") from None
    check_settings(table, SiteConfig, "The new site")
    if raw_url:
        if (path / "store").exists():
            raise ShmError(f"{path} has a store already. Choose another folder.")
        claim_bucket(raw_url)
        path.mkdir(parents=True, exist_ok=True)
        Store(path / "store").revision()  # makes the catalogue
        write_whole(path / "store" / URL_FILE, raw_url.encode())
    write_whole(path / "site.toml", text.encode())
    return open_site(path)
