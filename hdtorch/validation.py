"""Settings that refuse a typo, and name the nearest valid key."""

from typing import Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from hdtorch.errors import InputError, unknown


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


OneOrMore = BeforeValidator(_as_list)  # Lets a tuple's only item be given by itself.


class Strict(BaseModel):
    """Frozen settings. Whatever is wrong with them is raised as an ``InputError``."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        known = cls.model_fields
        for key in values if isinstance(values, dict) else ():
            if key not in known:
                raise unknown("setting", key, known)
        return values

    @classmethod
    def parse(cls, values: Any) -> Self:
        """Check a mapping of values, and make the settings from it."""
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
        """A checked copy, with some values changed. Those that were never set stay so."""
        given = {name: getattr(self, name) for name in self.model_fields_set}
        return self.parse(given | changes)
