"""A released path that keeps working. The model is in `shm.falsification.truss`."""

from shm.falsification.truss import Member, Solution, Tube, solve

__all__ = ["Member", "Solution", "Tube", "solve"]
