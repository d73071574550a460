"""The `[plan]` table of a site or a study: costs, limits and methods of inspection."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from shm.core.errors import ShmError, suggest
from shm.site.settings.section import Number, Positive, Section

Cost = Annotated[Number, Field(ge=0, le=1e18)]

# DNV-RP-C210's curves as others quote them: x0 in mm, b, and what the size is.
BUILT_IN = {
    "visual": (37.15, 0.954, "length"),
    "magnetic-particle": (0.45, 0.90, "depth"),
    "magnetic-particle-good": (0.40, 1.43, "depth"),
    "magnetic-particle-poor": (1.16, 0.90, "depth"),
    "eddy-current": (0.45, 0.90, "depth"),
    "eddy-current-good": (0.40, 1.43, "depth"),
    "eddy-current-poor": (1.16, 0.90, "depth"),
}
PREVENTIVE_REPAIR = "preventive repair"


class MethodSettings(Section):
    """Only a method with a `cost` is planned. With `years`, it is monitoring for so long."""

    cost: Cost | None = None
    x0_mm: Annotated[Number, Field(ge=0.001, le=10_000)] | None = None
    b: Annotated[Positive, Field(le=50)] | None = None
    by: Literal["depth", "length"] | None = None
    sizing_cov: Annotated[Number, Field(ge=0.05, le=2)] = 0.2
    years: Annotated[int, Field(ge=1, le=500, strict=True)] | None = None


class PlanSettings(Section):
    discount_percent: Annotated[Number, Field(ge=0, le=30)] | None = None
    initial_cost: Cost = 0.0
    failure_cost: Cost | None = None
    corrective_repair_cost: Cost | None = None
    preventive_repair_cost: Cost | None = None
    repair_from_mm: Annotated[Number, Field(ge=0)] = 1.0
    least_interval_years: Annotated[int, Field(ge=1, le=500, strict=True)] = 2
    methods: dict[str, MethodSettings] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_methods(self) -> Self:
        for name, method in self.methods.items():
            curve = method.x0_mm, method.b, method.by
            if name == PREVENTIVE_REPAIR:
                raise ShmError(f"'{name}' is no method of inspection. Set preventive_repair_cost.")
            if None in curve and (name not in BUILT_IN or any(curve)):
                hint = "" if name in BUILT_IN else f" It is not built in. {suggest(name, BUILT_IN)}"
                raise ShmError(f"The method '{name}' needs all of x0_mm, b and by.{hint}")
        return self

    @property
    def method_names(self) -> list[str]:
        return list(dict.fromkeys([*self.methods, *BUILT_IN]))

    def method(self, name: str) -> MethodSettings:
        """With its curve filled in."""
        if name not in self.method_names:
            raise ShmError(
                f"There is no method of inspection '{name}'. {suggest(name, self.method_names)} "
                "Your own go under [plan.methods]."
            )
        given = self.methods.get(name) or MethodSettings()
        if given.x0_mm:
            return given
        return given.model_copy(update=dict(zip(("x0_mm", "b", "by"), BUILT_IN[name], strict=True)))
