"""Copies of the classes that a campaign was given, as they were when it was planned.

A run's key and its worker get the same copy, so nothing that happens in the notebook afterwards
can make one differ from the other.
"""

import pickle
import sys
from functools import cached_property
from typing import Any, Self

from cosim._io.class_names import MAIN, ClassName, LiveClassName
from cosim._io.ownership import is_importable
from cosim.campaign.class_key import class_key
from cosim.campaign.pickling import ClassPickler
from cosim.errors import InputError, RunError, plugin_fault
from cosim.scenario.loading import PLUGIN_KEYS, flatten, with_settings
from cosim.scenario.model import Scenario


class ClassSnapshots:
    """For one campaign. It packs each set of classes once."""

    def __init__(self) -> None:
        self._by_classes: dict[tuple[type, ...], _PickledClasses] = {}
        self._by_name: dict[str, type] = {}

    def substitute(self, scenario: Scenario) -> Scenario:
        """The scenario with a snapshot in place of each class that a worker could not import."""
        settings = flatten(scenario.model_dump())
        given = {key: settings[key] for key in PLUGIN_KEYS}
        names = [*given["policies"], *(given[key] for key in given if key != "policies")]
        classes = {str(name): part for name in names if (part := self._class_of(name))}
        if not classes:
            return scenario
        own = {name: part for name, part in classes.items() if not is_importable(part)}
        parts = tuple(own.values())
        if parts not in self._by_classes:  # together, so that they share what they share here
            self._by_classes[parts] = _pickle_classes(parts)

        def substituted(name: str) -> str:
            if name in own:
                return _SnapshotName(str(name), self._by_classes[parts], list(own).index(name))
            return str(name)

        policies = list(map(substituted, given.pop("policies")))
        others = {key: substituted(name) for key, name in given.items()}
        return with_settings(scenario, {"policies": policies, **others})

    def _class_of(self, name: str) -> type | None:
        module, _, attribute = (word.strip() for word in name.rpartition(":"))
        part = getattr(sys.modules[MAIN], attribute, None) if module == MAIN else None
        if isinstance(name, LiveClassName):
            part = name.part()
        if not isinstance(part, type):
            return None  # the registry finds it, or says what is wrong
        if self._by_name.setdefault(str(name), part) is not part:
            raise InputError(
                f"Two different classes are called '{name}', so the tables could not tell them "
                "apart. Rename one, or use one class and sweep its parameters."
            )
        return part


class _PickledClasses:
    def __init__(self, names: str, content: bytes, sha256: str, python: str) -> None:
        self.names = names
        self.content = content
        self.sha256 = sha256
        self.python = python

    @cached_property
    def parts(self) -> tuple[type, ...]:
        if self.python != _python():
            raise RunError(
                f"A class from Python {self.python} cannot run on a worker with {_python()}."
            )
        try:
            parts: tuple[type, ...] = pickle.loads(self.content)
        except (Exception, SystemExit) as error:
            raise RunError(
                f"A copy of {self.names} cannot be made. {plugin_fault(error)}"
            ) from None
        return parts

    def __reduce__(self) -> tuple[Any, ...]:
        """Without ``parts``: each run loads its own, and so inherits nothing from another."""
        return _PickledClasses, (self.names, self.content, self.sha256, self.python)


class _SnapshotName(ClassName):
    _pickled: _PickledClasses
    _index: int

    def __new__(cls, name: str, pickled: _PickledClasses, index: int) -> Self:
        snapshot = super().__new__(cls, name)
        snapshot._pickled = pickled
        snapshot._index = index
        snapshot.sha256 = f"{pickled.sha256}/{index}"
        return snapshot

    def part(self) -> type:
        return self._pickled.parts[self._index]

    def __reduce__(self) -> tuple[Any, ...]:
        return _SnapshotName, (str(self), self._pickled, self._index)


def _pickle_classes(parts: tuple[type, ...]) -> _PickledClasses:
    names = ", ".join(part.__name__ for part in parts)
    try:
        sha256 = class_key(parts)
        content = ClassPickler.dumps(parts)
        return _PickledClasses(names=names, content=content, sha256=sha256, python=_python())
    except SystemExit as error:
        raise RunError(f"{names} cannot be sent to the workers. {plugin_fault(error)}") from None
    except Exception as error:
        raise InputError(
            f"{names} cannot be sent to the workers. "
            f"{str(error).rstrip('.')}. Make open files, locks and the like in a method, or save "
            "the class in a file and name it as 'module:Class'."
        ) from None


def _python() -> str:
    return f"{sys.version_info.major}.{sys.version_info.minor}"
