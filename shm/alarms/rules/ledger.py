"""What a rule has looked at and what it has told, so that a backlog is judged once."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shm.alarms.rules.context import RuleContext
from shm.assessment.totals import Totals
from shm.core.grid import HOUR_NS, join_spans
from shm.pipeline.window_grid import start_hours

Span = tuple[int, int]
"""Hours since 1970 UTC, without the stop."""


@dataclass(frozen=True)
class Windows:
    """Some of a channel's. A mark changes with its window's stored or masked samples."""

    starts: NDArray[np.int64]
    stops: NDArray[np.int64]
    marks: NDArray[np.int64]


@dataclass(frozen=True)
class Ledger:
    context: RuleContext
    kind: str
    subject: str

    def unseen(self, windows: Windows) -> list[Span]:
        """The spans of those that are new or changed since `see`."""
        new = ~np.isin(
            windows.marks, np.array(self.context.recall(self._key("seen"), []), np.int64)
        )
        spans = zip(windows.starts[new].tolist(), windows.stops[new].tolist(), strict=True)
        return join_spans(list(spans), 1)

    def see(self, windows: Windows) -> None:
        self.context.kept[self._key("seen")] = windows.marks.tolist()

    def was_raised(self, span: Span) -> bool:
        """Whether the span meets or touches one that has had its alarm."""
        return any(start <= span[1] and span[0] <= stop for start, stop in self._raised())

    def mark_raised(self, span: Span) -> None:
        joined = join_spans([*self._raised(), span], 1)
        self.context.kept[self._key("told")] = [list(one) for one in joined]

    def _raised(self) -> list[Span]:
        return [(start, stop) for start, stop in self.context.recall(self._key("told"), [])]

    def _key(self, what: str) -> str:
        return f"{what} {self.kind} {self.subject}"


def windows_of(totals: Totals, since_ns: int, but_last_hours: int) -> Windows:
    """Those that end after a time, and do not start in the record's last so many hours.

    Leave out the window that still grows, or each live sample would cost a commit.
    """
    starts = start_hours(totals.windows.index)
    hours, samples, masked = (
        totals.windows[key].to_numpy(np.int64) for key in ("hours", "samples", "masked")
    )
    marks = starts << 32 | (samples + 65_537 * masked) % 2**32
    kept = ((starts + hours) * HOUR_NS > since_ns) & (starts < totals.stop_hour - but_last_hours)
    return Windows(starts[kept], (starts + hours)[kept], marks[kept])
