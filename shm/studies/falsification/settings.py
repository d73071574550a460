"""The keys of a falsification study's TOML file."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from shm.core.errors import ShmError
from shm.falsification.candidates import Source
from shm.site.settings.section import Names, Number, Positive, Section
from shm.site.settings.site import CurveId

_MOST_MODELS = 2_000_000
_Flag = Annotated[bool, Field(strict=True)]
_NUMBERS = {
    "uniform": ("min", "max"),
    "normal": ("mean", "std"),
    "triangular": ("min", "mode", "max"),
}


class Uncertainty(Section):
    of: Literal["model", "measurement"]
    distribution: Literal["uniform", "normal", "triangular"] = "uniform"
    percent: _Flag = False
    min: Number = 0.0
    mode: Number = 0.0
    max: Number = 0.0
    mean: Number = 0.0
    std: Annotated[Number, Field(ge=0)] = 0.0
    sensors: Names = ("*",)
    details: Names | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        keys, kind = _NUMBERS[self.distribution], f'distribution = "{self.distribution}"'
        given = self.model_fields_set & {"min", "mode", "max", "mean", "std"}
        if extra := sorted(given - set(keys)):
            raise ShmError(f"{extra[0]} does not go with {kind}, which takes {', '.join(keys)}.")
        if missing := sorted(set(keys) - given - {"mean"}):
            raise ShmError(f"{kind} needs {missing[0]}.")
        if self.distribution != "normal" and self.min >= self.max:
            raise ShmError("min must be less than max.")
        if self.distribution == "triangular" and not self.min <= self.mode <= self.max:
            raise ShmError("mode must lie between min and max.")
        if self.percent and (self.max >= 100 or self.mean + 4 * self.std >= 100):
            raise ShmError("An error that can reach 100% leaves no value. Give it as absolute.")
        if self.of == "measurement" and self.details:
            raise ShmError("Details are not measured. Leave out details.")
        return self

    @property
    def source(self) -> Source:
        unit = 100 if self.percent else 1
        numbers = tuple(getattr(self, key) / unit for key in _NUMBERS[self.distribution])
        return Source(self.of, self.distribution, numbers, self.percent)

    @property
    def detail_patterns(self) -> tuple[str, ...]:
        """An absolute error is in its sensors' unit, so it reaches only the details it names."""
        if self.details is not None:
            return self.details
        return ("*",) if self.percent and self.of == "model" else ()


class _Range(Section):
    min: Number
    max: Number
    count: Annotated[int, Field(ge=2, le=_MOST_MODELS, strict=True)]
    log: _Flag = False


def _listed(value: Any) -> Any:
    if not isinstance(value, dict):
        return value if isinstance(value, list) else [value]
    if not {"min", "max", "count"} <= set(value):
        raise ShmError("Give a list of values, or a range like { min = 0, max = 150, count = 7 }.")
    span = _Range.model_validate(value)
    if span.min >= span.max or (span.log and span.min <= 0):
        raise ShmError("min must be less than max, and with log = true above zero.")
    return (np.geomspace if span.log else np.linspace)(span.min, span.max, span.count).tolist()


_Values = Annotated[list[Number], Field(min_length=1), BeforeValidator(_listed)]


class Model(Section):
    table: str | None = None
    parameters: Names = ()
    function: str | None = None
    vectorised: _Flag = False
    grid: dict[str, _Values] = Field(default_factory=dict)
    design: dict[str, Number] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.table is None) == (self.function is None):
            raise ShmError("Give either a table of predictions, or a function and its grid.")
        kind = "function" if self.table is None else "table"
        idle = {"parameters"} if self.table is None else {"vectorised", "grid", "design"}
        if extra := sorted(idle & self.model_fields_set):
            raise ShmError(f"{extra[0]} does not go with a {kind}. Leave it out.")
        if self.table is None and not self.grid:
            raise ShmError("A function needs the values of its parameters. Add [model.grid].")
        if (count := math.prod(map(len, self.grid.values()))) > _MOST_MODELS:
            raise ShmError(f"The grid has {count:,} models. Coarsen it to {_MOST_MODELS:,}.")
        return self


class Detail(Section):
    curve: CurveId | None = None
    design_mpa: Positive | None = None
    gauge: str | None = None
    channel: str | None = None


class FalsificationStudy(Section):
    name: str = ""
    simulated: _Flag = False
    measurements: str
    reliability: Annotated[Number, Field(ge=0.5, le=0.999)] = 0.95
    load_ratio: Positive = 1.0
    curve: CurveId | None = None
    seed: Annotated[int, Field(ge=0, strict=True)] = 0
    model: Model
    uncertainties: dict[str, Uncertainty]
    details: dict[str, Detail] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, error in self.uncertainties.items():
            # Taken to the details unasked, a bias of the deflections would lower their stresses.
            limited = error.sensors != ("*",) and error.details is None and error.detail_patterns
            if limited and self.details:
                raise ShmError(
                    f"uncertainties.{name} holds for some sensors only. Say whether it holds for "
                    'the details: add details = "*" or details = [].'
                )
        for name, detail in self.details.items():
            if not (detail.curve or self.curve):
                raise ShmError(f'Detail {name} has no S-N curve. Add one, like curve = "ec3:71".')
            if detail.channel and not detail.gauge:
                raise ShmError(f"Detail {name} has a channel but no gauge. Add gauge.")
        return self
