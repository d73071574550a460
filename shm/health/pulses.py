"""Which masked intervals could have been loads."""

MAY_BE_LOADS = ("spike", "drop-out")
"""The reasons for masking that a wheel or a short load can give too."""
# Over 200 MPa in steel, which no vehicle makes in passing.
_LARGEST_LOAD_MICROSTRAIN = 1000


def may_be_load(reason: str, range_microstrain: float) -> bool:
    return reason in MAY_BE_LOADS and range_microstrain < _LARGEST_LOAD_MICROSTRAIN
