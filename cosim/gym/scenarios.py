"""The scenario that an environment runs, from what its user gave."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from cosim.assembly.choices import choose
from cosim.cdms.policies import POLICIES
from cosim.errors import InputError, warn
from cosim.scenario.loading import flatten, load_scenario, names_plugin, with_settings
from cosim.scenario.model import Scenario

ScenarioLike: TypeAlias = Scenario | str | os.PathLike[str] | Mapping[str, Any]

_RSU_SPACING_M = 500
_RSU_CONTENTS = 20
DELIVERY_DEFAULT = {"mobility.source": "poisson", "duration_s": 600}
# Only the RSUs offload, and what is popular changes within an episode.
CACHING_DEFAULT = DELIVERY_DEFAULT | {
    "caches.capacity_mb": 0,
    "demand.popularity": "shot-noise",
    "demand.library_size": 1000,
    "demand.lifetime_s": 600,
    "rsus.spacing_m": _RSU_SPACING_M,
    "rsus.capacity_mb": 8.64,
    "rsus.placement": "none",
}


def as_scenario(given: ScenarioLike) -> Scenario:
    """A dict changes the defaults of `Scenario`, not those of an environment."""
    if isinstance(given, Scenario):
        return given
    if isinstance(given, Mapping):
        return load_scenario(None, given)
    if isinstance(given, str | os.PathLike):
        return load_scenario(given)
    raise InputError(f"scenario must be a cosim.Scenario, a path or a dict, not {given!r}.")


def overridden(scenario: Scenario, settings: Mapping[str, Any]) -> Scenario:
    """As `load_scenario` overrides a file: a plug-in is also looked for in the working folder."""
    if not scenario.plugin_folders and names_plugin(flatten(settings)):
        settings = {"plugin_folders": [Path.cwd()], **settings}
    return with_settings(scenario, settings)


def under_one_policy(scenario: Scenario, policy: str) -> Scenario:
    """The agent takes that policy's place. The others go, and so do their parameters."""
    alone = with_settings(scenario, {"policies": [policy]})
    if POLICIES.built_in.keys() >= set(scenario.policies):
        return alone
    unused = alone.parameters.keys() - choose(alone).plugin_classes
    return alone.model_copy(update={"parameters": alone.parameters.without(unused)})


def with_finite_rsus(scenario: Scenario) -> Scenario:
    """Without them there would be nothing to decide."""
    added: dict[str, float] = {} if scenario.rsus.exist else {"rsus.spacing_m": _RSU_SPACING_M}
    if scenario.rsus.capacity_mb is None:
        if scenario.demand.sizes_come_from_file:
            keys = " and ".join([*added, "rsus.capacity_mb"])
            raise InputError(
                "With demand.catalogue_file or demand.sizes_from_log, the caching environment "
                f"needs {keys}."
            )
        added["rsus.capacity_mb"] = _RSU_CONTENTS * scenario.demand.content_size_kb / 1000
    if not added:
        return scenario
    settings = " and ".join(f"{key} = {value:g}" for key, value in added.items())
    warn(
        f"The caching environment needs roadside units with a finite store, so it runs with "
        f"{settings}. Set the same for the baselines, or take env.unwrapped.scenario."
    )
    return with_settings(scenario, added)
