"""What every table of `site.toml` has in common."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from shm.core.errors import ShmError, suggest

ONE_OR_MORE = BeforeValidator(lambda v: [v] if isinstance(v, str) else v)

Names = Annotated[tuple[str, ...], ONE_OR_MORE]
Switch = Annotated[bool, Field(strict=True)]
Port = Annotated[int, Field(ge=1, le=65535, strict=True)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]


class Section(BaseModel):
    """A table of `site.toml`. An unknown key is an error that names the nearest known one."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        for key in table if isinstance(table, dict) else ():
            if key not in cls.model_fields:
                raise ShmError(f"Unknown key '{key}'. {suggest(key, cls.model_fields)}")
        return table

    def given(self) -> str:
        """The keys that were written, with their values. Compare these, and not the tables:

        `==` takes a key that is set to its default for one left out, which `[defaults]` fills.
        """
        return self.model_dump_json(exclude_unset=True)
