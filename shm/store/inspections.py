"""Inspections and repairs. None can be remade, so a wrong one is withdrawn and never deleted."""

from dataclasses import asdict, dataclass, fields, replace
from datetime import date
from pathlib import Path
from typing import Any

from shm.core.errors import ShmError
from shm.store.database import Database


@dataclass(frozen=True)
class Inspection:
    """Without a size, nothing was found. Without a method, it is a repair alone."""

    detail: str
    date: date
    method: str | None
    depth_mm: float | None = None
    length_mm: float | None = None
    repaired: bool = False
    note: str = ""
    recorded_by: str = ""
    recorded: str = ""
    withdrawn_by: str | None = None
    withdrawn: str | None = None
    withdrawn_note: str | None = None
    id: int = 0

    @property
    def crack(self) -> str:
        """Its size in words; empty if none was found."""
        sizes = ((self.depth_mm, "deep"), (self.length_mm, "long"))
        return " and ".join(f"{size:g} mm {word}" for size, word in sizes if size)

    def summary(self) -> dict[str, Any]:
        """The public JSON keys."""
        return {"id": self.id} | asdict(self) | {"date": self.date.isoformat()}


_NAMES = [field.name for field in fields(Inspection)]


class InspectionStore:
    """The file is made by the first record, so that a site without any pays nothing."""

    def __init__(self, store: Path) -> None:
        self._db = Database(store / "inspections.sqlite", durable=True)

    def all(self) -> list[Inspection]:
        """By date, and within a day as they were recorded. Withdrawn ones too."""
        if not self._db.path.exists():
            return []
        with self._db.reading() as db:
            rows = db.execute(f"SELECT {', '.join(_NAMES)} FROM inspections ORDER BY date, id")
            tables = [dict(zip(_NAMES, row, strict=True)) for row in rows]
        for table in tables:
            table.update(date=date.fromisoformat(table["date"]), repaired=bool(table["repaired"]))
        return [Inspection(**table) for table in tables]

    def add(self, new: Inspection) -> Inspection:
        """A record given twice would count as twice the evidence, so it is refused."""
        values = new.summary() | {"id": None}
        same = " AND ".join(f"{name} IS :{name}" for name in _NAMES[:6])
        self._db.path.parent.mkdir(parents=True, exist_ok=True)
        with self._db.writing() as db:
            query = f"SELECT id FROM inspections WHERE withdrawn IS NULL AND {same}"
            if twin := db.execute(query, values).fetchone():
                raise ShmError(f"That is recorded already, as number {twin[0]}.")
            marks = ", ".join(f":{name}" for name in _NAMES)
            added = db.execute(
                f"INSERT INTO inspections ({', '.join(_NAMES)}) VALUES ({marks})", values
            )
        return replace(new, id=added.lastrowid or 0)

    def withdraw(self, number: int, who: str, time: str, note: str) -> Inspection:
        if (found := next((one for one in self.all() if one.id == number), None)) is None:
            raise ShmError(f"There is no record {number}. `shm inspections SITE` lists them.")
        with self._db.writing() as db:
            changed = db.execute(
                "UPDATE inspections SET withdrawn_by = ?, withdrawn = ?, withdrawn_note = ? "
                "WHERE id = ? AND withdrawn IS NULL",
                (who, time, note, number),
            )
            if not changed.rowcount:
                raise ShmError(f"Record {number} is withdrawn already.")
        return replace(found, withdrawn_by=who, withdrawn=time, withdrawn_note=note)
