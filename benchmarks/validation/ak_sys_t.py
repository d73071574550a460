"""AK-SYS-t against Monte Carlo on the same points."""

from collections.abc import Iterator

import shm
from benchmarks._ak_cases import CASES, compare

TITLE = "Time-dependent reliability by AK-SYS-t"
ORDER = 50
PROSE = """
The cases are from Ahmadivala's thesis (2020), sections 3.6 and 5.3. Monte Carlo evaluates the \
limit state at every time for the same 100,000 points. A point differs if its first time of \
failure does. [AK-SYS-t](ak-sys-t.md) has the runs with a million points, which the thesis uses \
for cases 1 and 2; its centre crack has 10,000.

- **Case 1** reads the thesis's term as cos((t + 0.4)²). About ten points fail at this size.
- **Case 2** takes steel at 78.5 kN/m³, and the thesis's calls are those of its progressive run.
- **The centre crack's printed probability is not reproduced.** We take the spectrum as one-sided \
with a negative exponent (σ = 25 MPa), and a deviation of 0.18 mm for a₀. Each of the 40 blocks \
has its largest stress as a variable, and the crack grows at the simulated load's mean rate. A \
separate cycle-by-cycle simulation of 4,000 runs gave 0.025 ± 0.005.
"""


def rows() -> Iterator[dict[str, str]]:
    for case in CASES.values():
        result = shm.ak_sys_t(case.g, case.variables, case.times, population=100_000)
        found = compare(case, result)
        yield {
            "Case": case.title,
            "P, thesis": f"{case.thesis_probability:g}",
            "P, Monte Carlo": f"{found.probability:g}",
            "P, ours": f"{result.probability:g}",
            "Largest error of the curve": f"{found.curve_error:.2%}",
            "Points that differ": str(found.misplaced),
            "Calls, thesis": f"{case.thesis_calls:,}",
            "Calls, ours": f"{result.calls:,}",
        }
