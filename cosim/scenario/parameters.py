"""`[parameters.NAME]`: the user's own settings for the plug-in of that class name."""

import math
from collections.abc import Collection, Iterator, Mapping
from copy import deepcopy
from numbers import Integral, Real
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

TABLE = "parameters"


class Parameters(Mapping[str, Any]):
    """A read-only table that remembers what was read, so that a misspelt key is noticed."""

    def __init__(self, table_key: str, values: Mapping[str, Any]) -> None:
        """``table_key`` is dotted, as in `parameters.MyPolicy`."""
        self._table_key = table_key
        self._values = {name: _checked(table_key, name, value) for name, value in values.items()}
        self._read: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            raise KeyError(f"{self._table_key}.{name} is not set")
        self._read.add(name)
        value = self._values[name]
        return deepcopy(value) if isinstance(value, list) else value

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __eq__(self, other: object) -> bool:
        return self.plain() == (other.plain() if isinstance(other, Parameters) else other)

    def __hash__(self) -> int:
        return hash(frozenset(self._values))

    def __repr__(self) -> str:
        return repr(self.plain())

    def plain(self) -> dict[str, Any]:
        """A copy in dicts and lists, which counts as no reading."""
        return {
            name: value.plain() if isinstance(value, Parameters) else deepcopy(value)
            for name, value in self._values.items()
        }

    def without(self, names: Collection[str]) -> "Parameters":
        kept = {name: value for name, value in self.plain().items() if name not in names}
        return Parameters(self._table_key, kept)

    def unread(self) -> Iterator[str]:
        """The dotted keys of the values that nobody has asked for."""
        for name, value in self._values.items():
            if isinstance(value, Parameters):
                yield from value.unread()
            elif name not in self._read:
                yield f"{self._table_key}.{name}"


def _checked(table_key: str, name: object, value: Any) -> Any:
    if not isinstance(name, str) or "." in name or not name:
        raise ValueError(
            f"{table_key}: {name!r} is no name for a parameter. Use text without dots."
        )
    key = f"{table_key}.{name}"
    if isinstance(value, Parameters):
        value = value.plain()
    if isinstance(value, Mapping):
        return Parameters(key, value)
    if table_key == TABLE:
        raise ValueError(
            f"{key} must be a table. Parameters go under the class name of their plug-in, as in "
            f"{TABLE}.MyPolicy.{name}."
        )
    return _storable(key, value)


def _storable(key: str, value: Any) -> Any:
    """As scenario.toml and a campaign's files will hold it."""
    if isinstance(value, bool | str):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real) and math.isfinite(value):
        return float(value)
    if isinstance(value, list | tuple):
        return [_storable(key, item) for item in value]
    if isinstance(value, Mapping):
        return Parameters(key, value).plain()
    raise ValueError(
        f"{key} must be text, a finite number, true or false, or a list or table of those, "
        f"not {value!r}."
    )


def _plugin_parameters(given: Any) -> Parameters:
    if not isinstance(given, Mapping):
        raise ValueError(f"{TABLE} must hold a table for each plug-in: [{TABLE}.MyPolicy].")
    return Parameters(TABLE, given.plain() if isinstance(given, Parameters) else given)


PluginParameters = Annotated[
    Parameters,
    PlainValidator(_plugin_parameters),
    PlainSerializer(Parameters.plain, return_type=dict[str, Any]),
]
