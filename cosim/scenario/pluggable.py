"""What the parts that a user can replace have in common."""

import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from cosim.errors import InputError
from cosim.scenario.model import Scenario
from cosim.scenario.parameters import TABLE, Parameters


class Pluggable:
    """Unlike the other parts it gets the whole scenario, as nobody knows what it will need.

    Attributes:
        scenario: The run's settings.
        data_files: The files that it reads, as a parameter's name and its default, such as
            `{"weights": "agent.npz"}`. They count as inputs of a run, like its code.
    """

    scenario: Scenario
    data_files: ClassVar[Mapping[str, str | Path]] = {}

    @cached_property
    def parameters(self) -> Mapping[str, Any]:
        """The table `[parameters.NAME]`, where NAME is this class's; empty if there is none."""
        name = type(self).__name__
        given: Parameters = self.scenario.parameters.get(name, Parameters(f"{TABLE}.{name}", {}))
        return given

    def data_file(self, name: str) -> Path:
        """Find one of `data_files`, in `plugin_folders` and then in the working folder.

        Args:
            name: Its key in `data_files`. The parameter of that name overrides the default.
        """
        if name not in self.data_files:
            raise InputError(f"{type(self).__name__}.data_files has no '{name}'.")
        return self._find_data_file(self.scenario, name)

    @classmethod
    def _inputs(cls, scenario: Scenario) -> list[Path]:
        return [cls._find_data_file(scenario, name) for name in cls.data_files]

    @classmethod
    def _find_data_file(cls, scenario: Scenario, name: str) -> Path:
        given = scenario.parameters.get(cls.__name__, {}).get(name, cls.data_files[name])
        places = places_of(str(given), scenario)
        for place in filter(os.path.isfile, places):
            return place
        searched = " or ".join(map(str, places))
        raise InputError(f"{TABLE}.{cls.__name__}.{name}: there is no file {searched}.")


def places_of(name: str, scenario: Scenario) -> list[Path]:
    """Where a file that a plug-in names may be, in the order of the search."""
    folders = (*scenario.plugin_folders, Path.cwd())
    name = os.path.expanduser(name)  # noqa: PTH111
    return list(dict.fromkeys(Path(os.path.normpath(folder / name)) for folder in folders))
