"""Saying which input a refusal is about."""

from collections.abc import Iterator
from contextlib import contextmanager

from shm.core.errors import ShmError


@contextmanager
def placed(place: object) -> Iterator[None]:
    """Leads the message of a refusal from the numerics with where its input came from."""
    try:
        yield
    except ShmError as error:
        raise ShmError(f"{place}: {error}") from None
