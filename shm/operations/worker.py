"""A released path that keeps working. The worker is in `shm.service.worker`."""

from shm.service.worker import Worker

__all__ = ["Worker"]
