"""Turns pydantic's errors into sentences that name the key."""

import json
from collections.abc import Iterable

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from cosim.errors import suggestion
from cosim.scenario.fields import settings_of
from cosim.scenario.presets import PRESET_KEY

_EXPECTED = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "path_type": "a file name in quotes",
    "tuple_type": 'a list, such as ["a", "b"]',
    "model_type": "a table of settings",
}
_BOUNDS = {
    "greater_than": "above",
    "greater_than_equal": "at least",
    "less_than_equal": "at most",
}


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    """One line per fault."""
    known = [*settings_of(model), PRESET_KEY]
    # A setting that is a value or a fixed word fails as both; the value's sentence is enough.
    faults = (fault for fault in error.errors() if "literal[" not in str(fault["loc"]))
    return "\n".join(dict.fromkeys(_sentence(fault, known) for fault in faults))


def unknown_key(key: str, known: Iterable[str]) -> str:
    keys = list(known)
    name = key.rpartition(".")[2].lower()
    # The right name in the wrong section, or without its unit, beats the nearest spelling.
    section = key.removesuffix(name)
    for matches in (
        [one for one in keys if section and one.startswith(section) and one.endswith(f"_{name}")],
        [other for other in keys if other.rpartition(".")[2] == name],
        [other for other in keys if other.rpartition(".")[2].startswith(f"{name}_")],
    ):
        if len(matches) == 1:
            return f"Unknown key '{key}'. Did you mean '{matches[0]}'?"
    sections = {other.rpartition(".")[0] for other in keys} - {""}
    hint = suggestion(key, [*keys, *sorted(sections)]) or " `cosim init` lists every setting."
    return f"Unknown key '{key}'.{hint}"


def _sentence(fault: ErrorDetails, known: Iterable[str]) -> str:
    # The place also names the member of a union that failed, such as `constrained-float`.
    names = (part for part in fault["loc"] if isinstance(part, str))
    key = ".".join(name for name in names if "[" not in name and name != "constrained-float")
    kind = fault["type"]
    given = fault["input"]
    context = fault.get("ctx", {})
    if kind == "value_error":
        return str(context["error"])
    if kind == "extra_forbidden":
        while isinstance(given, dict) and given:
            inner, given = next(iter(given.items()))
            key += f".{inner}"
        return unknown_key(key, known)
    shown = json.dumps(given, default=str, ensure_ascii=False)
    if kind in _BOUNDS:
        (bound,) = context.values()
        return f"{key} must be {_BOUNDS[kind]} {bound:.10g}, not {shown}."
    if kind == "literal_error":
        return f"{key} must be {context['expected']}, not {shown}."
    if kind in _EXPECTED:
        return f"{key} must be {_EXPECTED[kind]}, not {shown}."
    return f"{key}: {fault['msg']}."
