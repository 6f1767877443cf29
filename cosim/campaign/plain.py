"""From a campaign as Python's users write it to what a campaign file would hold."""

import os
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
from pydantic import BaseModel

from cosim._io.held import HeldName, LiveName
from cosim.errors import InputError
from cosim.scenario.loading import flatten, from_keys
from cosim.scenario.mobility_file import implied_by
from cosim.scenario.model import Scenario


def plain(value: Any, place: str = "") -> Any:
    """Dicts, lists, text, numbers and None. ``place`` is the value's dotted key."""
    if value is None or isinstance(value, HeldName):
        return value
    if isinstance(value, type):
        return LiveName(value)
    if isinstance(value, Scenario):
        return plain(_stated(value), place)
    if isinstance(value, BaseModel):  # a section of one
        return plain(value.model_dump(), place)
    if isinstance(value, Mapping):
        keyed = ((_key(key, place), item) for key, item in value.items())
        return {key: plain(item, f"{place}.{key}".lstrip(".")) for key, item in keyed}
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
        return plain(value[()], place)
    if isinstance(value, set | frozenset):
        raise InputError(f"{place} is a set, which has no order. Use a list.")
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return [plain(item, place) for item in value]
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
