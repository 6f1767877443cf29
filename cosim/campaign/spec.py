"""A campaign, from a file or a dict: replications, a base scenario and a grid."""

import math
import os
from collections.abc import Hashable, Iterable, Mapping, Sized
from dataclasses import dataclass, replace
from itertools import product
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from cosim._io.class_names import ClassName, LiveClassName
from cosim.errors import InputError, suggestion
from cosim.scenario.fields import settings_of
from cosim.scenario.loading import anchored, flatten, from_keys, read_toml
from cosim.scenario.messages import unknown_key
from cosim.scenario.mobility_file import implied_by
from cosim.scenario.model import Scenario
from cosim.scenario.parameters import TABLE
from cosim.scenario.presets import PRESET_KEY

DEFAULT_REPLICATIONS = 10
MAX_POINTS = 10_000
MAX_RUNS = 100_000
_TOP_KEYS = ("replications", "base", "grid")


@dataclass(frozen=True)
class Campaign:
    path: Path | None  # None for a dict
    replications: int
    base: dict[str, Any]  # by dotted key, as written
    axes: list[list[str]]  # the keys of one axis change together
    points: list[dict[str, Any]]  # the last axis changes fastest

    @property
    def name(self) -> str:
        return self.path.stem if self.path else "campaign"

    @property
    def folder(self) -> Path:
        """What its file names are relative to."""
        return self.path.absolute().parent if self.path else Path.cwd()


def campaign_from(content: Mapping[str, Any]) -> Campaign:
    return _parse(None, _plain(content))


def read_campaign(path: Path, overrides: Mapping[str, Any] | None = None) -> Campaign:
    """``overrides`` changes the base; its file names are relative to the working folder."""
    content = read_toml(path, "Campaign")
    changed = anchored(flatten(overrides or {}), Path.cwd())
    try:
        campaign = _parse(path, content)
        for key in changed.keys() & campaign.points[0].keys():
            raise InputError(f"--set {key} would have no effect, because the grid sweeps it.")
        return replace(campaign, base=campaign.base | changed)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(path: Path | None, content: dict[str, Any]) -> Campaign:
    for key in content.keys() - set(_TOP_KEYS):
        misplaced = key in Scenario.model_fields
        hint = " Scenario settings go under [base]." if misplaced else suggestion(key, _TOP_KEYS)
        raise InputError(f"Unknown key '{key}'.{hint}")
    replications = content.get("replications", DEFAULT_REPLICATIONS)
    if type(replications) is not int or replications < 1:
        raise InputError(f"replications must be a whole number above 0, not {replications!r}.")
    for table in ("base", "grid"):
        if not isinstance(content.get(table, {}), Mapping):
            raise InputError(f"{table} must be a table: write [{table}].")
    axes = [_axis(name, values) for name, values in flatten(content.get("grid", {})).items()]
    keys = [key for axis in axes for key in axis[0]]
    for key in keys:
        if keys.count(key) > 1:
            raise InputError(f"The grid names '{key}' twice.")
    count = math.prod(map(len, axes))
    if count > MAX_POINTS or count * replications > MAX_RUNS:
        raise InputError(
            f"The grid has {count:,} points and, with its replications, {count * replications:,} "
            f"runs. The limits are {MAX_POINTS:,} points and {MAX_RUNS:,} runs."
        )
    points = [
        {key: value for part in parts for key, value in part.items()} for parts in product(*axes)
    ]
    return Campaign(
        path=path,
        replications=replications,
        base=flatten(content.get("base", {})),
        axes=[list(axis[0]) for axis in axes],
        points=points,
    )


def _axis(name: str, values: Any) -> list[dict[str, Any]]:
    """The settings at each step of one entry of the grid: "key" or "key, key"."""
    keys = [key.strip() for key in name.split(",")]
    known = [*settings_of(Scenario), PRESET_KEY]
    for key in keys:
        if key == "seed":
            raise InputError("The grid cannot hold 'seed'. Set replications, and seed in [base].")
        if key.partition(".")[0] == TABLE:
            if key.count(".") < 2:
                raise InputError(
                    f"In the grid, '{key}' must name one value: {TABLE}.MyPolicy.name."
                )
        elif inside := [other for other in known if other.startswith(f"{key}.")]:
            raise InputError(
                f"In the grid, '{key}' is a whole section. Name a setting, such as '{inside[0]}'."
            )
        elif key not in known:
            raise InputError(f"In the grid: {unknown_key(key, known)}")
        if keys.count(key) > 1:
            raise InputError(f"The grid names '{key}' twice.")
    if not isinstance(values, list) or not values:
        raise InputError(f"In the grid, '{name}' needs a list of values, such as [20, 60].")
    _check_length(name, values)
    steps: list[dict[str, Any]] = []
    seen: set[Hashable] = set()
    for value in values:
        together = [value] if len(keys) == 1 else value
        if not isinstance(together, list) or len(together) != len(keys):
            raise InputError(f"In the grid, each value of '{name}' needs {len(keys)} items.")
        steps.append(dict(zip(keys, together, strict=True)))
        if (identity := _hashable(value)) in seen:
            raise InputError(f"In the grid, '{name}' lists {value!r} twice.")
        seen.add(identity)
    return steps


def _check_length(name: str, values: Sized) -> None:
    if len(values) > MAX_POINTS:
        raise InputError(
            f"In the grid, '{name}' has {len(values):,} values. The limits are {MAX_POINTS:,} "
            f"points and {MAX_RUNS:,} runs."
        )


def _hashable(value: Any) -> Any:
    """Equal exactly if the values are."""
    if isinstance(value, list):
        return tuple(map(_hashable, value))
    if isinstance(value, dict):
        return frozenset((key, _hashable(item)) for key, item in value.items())
    return value


def _plain(value: Any, place: str = "") -> Any:
    """What a campaign file would hold for a Python value, whose dotted key is ``place``."""
    if value is None or isinstance(value, ClassName):
        return value
    if isinstance(value, type):
        return LiveClassName(value)
    if isinstance(value, Scenario):
        return _plain(_stated(value), place)
    if isinstance(value, BaseModel):  # a section of one
        return _plain(value.model_dump(), place)
    if isinstance(value, Mapping):
        keyed = ((_key(key, place), item) for key, item in value.items())
        return {key: _plain(item, f"{place}.{key}".lstrip(".")) for key, item in keyed}
    if isinstance(value, str):
        return str.__str__(value)  # also of numpy's text and an enum's
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        # By its digits, or float32's 0.1 would become 0.10000000149.
        return float(str(value) if isinstance(value, np.floating) else value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return _plain(value[()], place)
    if isinstance(value, set | frozenset):
        raise InputError(f"{place} is a set, which has no order. Use a list.")
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        if place.startswith("grid.") and isinstance(value, range | np.ndarray):
            _check_length(place.removeprefix("grid."), value)  # before millions are converted
        return [_plain(item, place) for item in value]
    raise InputError(
        f"{place} cannot hold a {type(value).__name__} object. Give numbers, text, paths or lists "
        "of them, and a plug-in as its class."
    )


def _key(key: object, place: str) -> str:
    names = key if isinstance(key, tuple) else (key,)
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"The key {key!r} in {place or 'the campaign'} must be text.")
    return ", ".join(names)


def _stated(scenario: Scenario) -> dict[str, Any]:
    """What a file would state: neither defaults, nor what follows from the mobility file."""
    every = flatten(scenario.model_dump())
    unstated = flatten(Scenario().model_dump())
    if scenario.mobility.file is not None:
        unstated |= flatten({"mobility": implied_by(scenario.mobility.file)})
    stated = {key: value for key, value in every.items() if value != unstated.get(key)}
    return stated if from_keys(stated) == scenario else every
