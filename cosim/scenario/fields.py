"""Building blocks of the settings."""

import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, WrapValidator
from pydantic.fields import FieldInfo

from cosim._io.class_names import ClassName, LiveClassName


class Section(BaseModel):
    """A table of settings. The docstring under a field is its help text."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


def _absolute(path: Path) -> Path:
    # Not resolve(): a linked SUMO configuration names its inputs relative to the link.
    return Path(os.path.abspath(os.path.expanduser(path)))  # noqa: PTH100, PTH111


def _name_or_class(given: object, as_text: Callable[[object], str]) -> str:
    if isinstance(given, type):
        return LiveClassName(given)
    return given if isinstance(given, ClassName) else as_text(given)


# Strict, so that `true` is no number and "20" is no timeout; an integer still counts as a float.
Number = Annotated[float, Field(strict=True)]
Count = Annotated[int, Field(strict=True)]
Switch = Annotated[bool, Field(strict=True)]
File = Annotated[Path, AfterValidator(_absolute)]
PartName = Annotated[str, WrapValidator(_name_or_class)]


def positive(default: float | None, at_most: float) -> Any:
    return Field(default, gt=0, le=at_most)


def between(default: float | None, at_least: float, at_most: float) -> Any:
    return Field(default, ge=at_least, le=at_most)


def is_multiple(value: float, unit: float) -> bool:
    return math.isclose(value, round(value / unit) * unit, rel_tol=1e-9, abs_tol=1e-9)


def settings_of(section: type[BaseModel], prefix: str = "") -> dict[str, FieldInfo]:
    """Every setting below a section, by dotted key."""
    found: dict[str, FieldInfo] = {}
    for name, field in section.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            found |= settings_of(field.annotation, f"{prefix}{name}.")
        else:
            found[prefix + name] = field
    return found
