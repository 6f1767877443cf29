"""The return that any policy would get in an environment."""

from collections.abc import Mapping
from typing import Any

from cosim.gym.reward import Costs, Weights, as_weights, reward_of
from cosim.gym.scenarios import ScenarioLike, as_scenario, overridden
from cosim.simulation.stepping import Simulation


def evaluate(
    scenario: ScenarioLike,
    settings: Mapping[str, Any] | None = None,
    *,
    weights: Weights | Mapping[str, float] | None = None,
) -> dict[str, dict[str, Any]]:
    """Run a scenario, and give each of its policies the reward that an agent would have got.

    Args:
        scenario: A `Scenario`, a file as for `load_scenario`, or a dict of settings.
        settings: Overrides it by dotted key, as in `{"seed": 2, "policies": ["joint", MyAgent]}`.
        weights: Those of the reward; a dict changes only the ones that it names.

    Returns:
        By policy, its metrics and `return`: the sum of an episode's rewards.
    """
    weights = as_weights(weights)
    with Simulation(overridden(as_scenario(scenario), settings or {})) as simulation:
        costs = {
            name: Costs(view.catalogue.size_bits, simulation.scenario)
            for name, view in simulation.observe().items()
        }
        while not simulation.done:
            record = simulation.apply()
            for own in record.by_policy:
                costs[own.policy].add(record, own, simulation.done)
    return {
        name: figures | {"return": reward_of(costs[name].take(), weights)}
        for name, figures in simulation.policies.items()
    }
