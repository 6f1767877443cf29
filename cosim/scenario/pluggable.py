"""What the parts that a user can replace have in common."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from cosim.scenario.model import Scenario
from cosim.scenario.parameters import TABLE, Parameters


class Pluggable:
    """Unlike the other parts it gets the whole scenario, as nobody knows what it will need."""

    scenario: Scenario

    @cached_property
    def parameters(self) -> Mapping[str, Any]:
        """The table `[parameters.NAME]`, where NAME is this class's; empty if there is none."""
        name = type(self).__name__
        given: Parameters = self.scenario.parameters.get(name, Parameters(f"{TABLE}.{name}", {}))
        return given
