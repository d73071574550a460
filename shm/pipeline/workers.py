"""Running jobs on Dask: its threads here, or a `dask.distributed` cluster."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, TypeVar
from uuid import uuid4

import dask
import dask.threaded
from dask.system import CPU_COUNT

from shm.core.errors import ShmError

T = TypeVar("T")

# Each thread holds some 50 MB of samples.
_MOST_THREADS = 8
_GRAPHS_AT_ONCE = 12


@dataclass(frozen=True)
class Workers:
    get: Callable[..., Any]
    threads: int
    remote: bool = False

    def run(self, jobs: Iterable[Callable[[], T]]) -> Iterator[T]:
        """Each job's result, in order.

        A graph has a job for each thread, and some graphs run ahead: memory stays bounded, and no
        worker waits for the caller.
        """
        waiting, drivers = iter(jobs), ThreadPoolExecutor(_GRAPHS_AT_ONCE)
        running: deque[Future[list[T]]] = deque()
        try:
            while batch := list(islice(waiting, self.threads)):
                name = f"shm-{uuid4().hex}"
                graph = {(name, at): (job,) for at, job in enumerate(batch)}
                running.append(drivers.submit(self.get, graph, list(graph)))
                if len(running) == _GRAPHS_AT_ONCE:
                    yield from running.popleft().result()
            while running:
                yield from running.popleft().result()
        finally:
            drivers.shutdown(wait=False)


@contextmanager
def open_workers(scheduler: str | None = None) -> Iterator[Workers]:
    """The cluster at an address, or else threads: one a core, or Dask's `num_workers`."""
    if scheduler in (None, "threads"):
        threads = int(dask.config.get("num_workers", min(CPU_COUNT, _MOST_THREADS)))
        pool = ThreadPoolExecutor(threads)
        try:
            yield Workers(partial(dask.threaded.get, pool=pool), threads)
        finally:
            pool.shutdown(cancel_futures=True)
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
