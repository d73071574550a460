"""Running jobs on Dask: its threads here, or a `dask.distributed` cluster."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

import dask
import dask.threaded
from dask.system import CPU_COUNT

from shm.errors import ShmError

T = TypeVar("T")

# Each thread holds some 50 MB of samples.
_MOST_THREADS = 8
_JOBS_PER_THREAD = 12


@dataclass(frozen=True)
class Workers:
    get: Callable[..., Any]
    threads: int
    remote: bool = False

    def run(self, jobs: Iterable[Callable[[], T]]) -> Iterator[T]:
        """Each job's result, in order. A graph at a time, so that memory stays bounded."""
        waiting = iter(jobs)
        while batch := list(islice(waiting, _JOBS_PER_THREAD * self.threads)):
            yield from dask.compute(*(dask.delayed(job)() for job in batch), scheduler=self.get)


@contextmanager
def open_workers(scheduler: str | None = None) -> Iterator[Workers]:
    """The cluster at an address, or else threads: one a core, or Dask's `num_workers`."""
    if scheduler in (None, "threads"):
        threads = int(dask.config.get("num_workers", min(CPU_COUNT, _MOST_THREADS)))
        with dask.config.set(num_workers=threads):
            yield Workers(dask.threaded.get, threads)
        return
    from distributed import Client

    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ShmError(
            f"No Dask scheduler answers at {scheduler} ({error}). "
            "Start one with `dask scheduler`, or leave out --scheduler."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=30)
        except TimeoutError:
            raise ShmError(f"{scheduler} has no workers. Start some with `dask worker`.") from None
        yield Workers(client.get, sum(client.nthreads().values()), remote=True)
