"""Settings that refuse a typo, and name the nearest valid key."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from hdtorch.errors import InputError, unknown


class Strict(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        for key in values if isinstance(values, dict) else ():
            if key not in cls.model_fields:
                raise unknown("setting", key, cls.model_fields)
        return values

    @classmethod
    def parse(cls, values: Any) -> Self:
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            problem = error.errors()[0]
            place = ".".join(str(part) for part in problem["loc"])
            message = problem["msg"].removeprefix("Value error, ")
            if problem["type"] not in ("value_error", "missing"):
                message += f", not {problem['input']!r:.80}"
            raise InputError(f"{place}: {message}" if place else message) from None

    def changed(self, **changes: Any) -> Self:
        return self.parse({**dict(self), **changes})
