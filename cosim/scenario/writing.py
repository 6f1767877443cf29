"""Scenarios as TOML text."""

import textwrap
from collections.abc import Sequence
from typing import Any

import tomli_w
from pydantic import BaseModel

from cosim.scenario.model import Scenario


def to_toml(scenario: Scenario) -> str:
    """Every setting that has a value."""
    return tomli_w.dumps(scenario.model_dump(mode="json", exclude_none=True))


def template(presets: Sequence[str] = ()) -> str:
    """The default scenario, or that of the presets, with each setting's help text above it."""
    values = f"as in the preset {', '.join(presets)}" if presets else "at its default"
    head = f"# A cosim scenario, with every setting {values}. Run it with `cosim run FILE`."
    lines = _section_lines(Scenario(preset=presets), "")
    return "\n".join([head, "", *lines]).rstrip() + "\n"


def _section_lines(section: BaseModel, prefix: str) -> list[str]:
    lines: list[str] = []
    tables: list[str] = []
    values = section.model_dump(mode="json")
    for name, field in type(section).model_fields.items():
        child = getattr(section, name)
        if isinstance(child, BaseModel):
            tables += [*_comment(child.__doc__), f"[{prefix}{name}]"]
            tables += _section_lines(child, f"{prefix}{name}.")
        else:
            lines += [*_comment(field.description), _assignment(name, values[name])]
    return [*lines, "", *tables]


def _comment(text: str | None) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(" ".join((text or "").split()), 96)]


def _assignment(name: str, value: Any) -> str:
    return f"# {name} =" if value is None else tomli_w.dumps({name: value}).rstrip()
