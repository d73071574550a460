"""The baseline, which `separation` takes out of the signal."""

from shm.core.analyses import Step, register

register("baseline", 1, Step.COUNT)
