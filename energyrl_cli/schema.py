"""The base of every typed config section."""

from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Any, Self, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from energyrl_cli.errors import UserError, suggest

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(gt=0, le=1)]
Count = Annotated[int, Field(ge=1)]


def _some_hour(shape: list[float]) -> list[float]:
    if not any(shape):
        raise ValueError("it needs an hour above 0")
    return shape


HourlyShape = Annotated[list[NonNegative], Field(min_length=24, max_length=24), AfterValidator(_some_hour)]


def _parse_time(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    try:
        return datetime.fromisoformat(given)
    except ValueError:
        raise ValueError("write it like 2026-06-01T12:00+02:00") from None


def _check_year(time: datetime) -> datetime:
    if not 1900 <= time.year <= 2200:
        raise ValueError("its year should be from 1900 to 2200")
    return time


Time = Annotated[datetime, BeforeValidator(_parse_time), AfterValidator(_check_year)]


def _locate(mistake: Mapping[str, Any], values: Any) -> tuple[list[str], Any]:
    """Follow one of pydantic's errors into `values`. Returns the keys on the way, and the value there."""
    path = []
    value = values
    for part in map(str, mistake["loc"]):
        # A union puts its members' type names into the location; they are no keys.
        if isinstance(value, dict) and (part in value or mistake["type"] == "missing"):
            path.append(part)
            value = value.get(part)
    return path, value


def _first_key(model: Any, path: list[str]) -> str:
    """The first key of the group that `path` leads to."""
    for key in path:
        annotation = model.model_fields[key].annotation if key in model.model_fields else None
        groups = [one for one in (annotation, *get_args(annotation)) if hasattr(one, "model_fields")]
        model = groups[0] if groups else model
    return str(next(iter(model.model_fields)))


def _describe(mistake: Mapping[str, Any], section_key: str, values: Any, model: type[BaseModel]) -> str:
    """Word one of pydantic's errors for the user, naming the full key."""
    path, value = _locate(mistake, values)
    name = ".".join(filter(None, [section_key, *path]))
    if mistake["type"] == "extra_forbidden":
        hint = suggest(path[-1], model.model_fields) if len(path) == 1 else ""
        return f"Unknown key {name}. {hint}".strip()
    if mistake["type"] == "missing":
        return f"{name} needs a value."

    if mistake["type"] == "list_type":
        reason = f"it should be a list, as in '{name}=[{value}]'"
    elif mistake["type"] == "model_type":
        reason = f"it is a group of keys. Set one of those, such as {name}.{_first_key(model, path)}"
    else:
        reason = mistake["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    shown = name if isinstance(value, dict) else f"{name}={value}"
    return f"{shown}: {reason}."


class Section(BaseModel):
    """A group of config keys, which refuses unknown keys and values of the wrong type.

    Defaults live in `conf/`. A key added after a release also needs one here, so that older runs open.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @classmethod
    def parse(cls, key: str, values: Any) -> Self:
        """Check the config found under `key`, naming the first mistake by its full key."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            first_mistake = error.errors()[0]
        raise UserError(_describe(first_mistake, key, values, cls))
