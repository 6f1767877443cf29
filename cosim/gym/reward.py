"""The reward of both environments: minus a weighted sum of what the intervals cost."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import TypeAlias

import numpy as np

from cosim.core.arrays import Floats
from cosim.core.nodes import NO_SITE
from cosim.core.record import PolicyRecord, StepRecord
from cosim.core.requests import BY_I2D, LEFT
from cosim.errors import InputError, suggestion
from cosim.results.metrics import Figures
from cosim.scenario.model import Scenario


@dataclass(frozen=True, kw_only=True)
class Weights:
    """What one unit of each cost takes off the reward. None may be negative.

    Attributes:
        i2d: A request that is delivered by I2D.
        energy_j: A joule of the transfers' energy, failed ones included.
        unserved: A request whose vehicle leaves before it is delivered.
        pending: A request that is still open when the episode ends.
        backhaul: A content that a roadside unit loads or fetches.
        delay_s: A second that one request waits.
        prbs: A PRB that a transfer takes.
    """

    i2d: float = 1.0
    energy_j: float = 2.0
    unserved: float = 4.0
    pending: float = 1.5
    backhaul: float = 0.5
    delay_s: float = 0.0
    prbs: float = 0.0

    def __post_init__(self) -> None:
        for name, weight in vars(self).items():
            if (
                isinstance(weight, bool)
                or not isinstance(weight, Real)
                or not 0 <= float(weight) < math.inf
            ):
                raise InputError(f"weights.{name} must be a number from 0 on, not {weight!r}.")


CostsByName: TypeAlias = dict[str, float]  # by the names of the weights, in their order
COSTS = tuple(field.name for field in fields(Weights))


def as_weights(given: Weights | Mapping[str, float] | None) -> Weights:
    """A mapping changes only the weights that it names."""
    if isinstance(given, Weights | None):
        return given or Weights()
    if not isinstance(given, Mapping):
        raise InputError(f"weights must be cosim.gym.Weights or a dict, not {given!r}.")
    for name in given.keys() - COSTS:
        hint = suggestion(str(name), COSTS)
        raise InputError(f"There is no weight {name!r}.{hint} Known: {', '.join(COSTS)}.")
    return Weights(**given)


class Costs:
    """Sums up one policy's costs in the measured time, in the units of the weights."""

    def __init__(self, size_bits: Floats, scenario: Scenario) -> None:
        self._size_bits = size_bits
        self._interval_s = scenario.clock.interval_s
        self._fetches = scenario.rsus.backhaul
        self._costs = dict.fromkeys(COSTS, 0.0)

    def add(self, now: StepRecord, own: PolicyRecord, is_last: bool) -> None:
        """Add one interval. With the last, also the requests that stay open."""
        if not now.measured:  # so that a return is a weighted sum of the run's metrics
            return
        costs = self._costs
        outcomes = own.outcomes
        costs["i2d"] += own.delivered["outcome"].tolist().count(BY_I2D)
        costs["energy_j"] += sum(outcomes["energy_mj"].tolist()) / 1000
        costs["unserved"] += own.unserved["outcome"].tolist().count(LEFT)
        for restock in own.restocked:
            costs["backhaul"] += len(restock.fetched)
        if self._fetches:
            fetched = outcomes["backhaul_bits"] / self._size_bits[own.transfers["content"]]
            costs["backhaul"] += float(fetched.sum())
        costs["delay_s"] += len(own.waiting) * self._interval_s
        costs["prbs"] += sum(outcomes["prbs"].tolist())
        if is_last:  # the metrics too count a request as left if its vehicle is away by then
            away = int(np.count_nonzero(now.coverage["site"][own.waiting["slot"]] == NO_SITE))
            costs["unserved"] += away
            costs["pending"] += len(own.waiting) - away

    def take(self) -> CostsByName:
        """Those since the last call."""
        costs = self._costs
        self._costs = dict.fromkeys(COSTS, 0.0)
        return costs


def reward_of(costs: CostsByName, weights: Weights) -> float:
    """Minus the weighted sum, and never -0."""
    return 0.0 - float(sum(getattr(weights, name) * cost for name, cost in costs.items()))


def reward_findings(weights: Weights, figures: Figures, scenario: Scenario) -> Iterator[str]:
    """A finding if, at this run's costs, losing a request is cheaper than serving it."""
    energy_j = (figures["energy_per_i2d_delivery_mj"] or 0) / 1000
    i2d = weights.i2d + weights.energy_j * energy_j + weights.prbs * scenario.content_prbs
    if i2d >= weights.unserved:
        yield (
            f"A delivery by I2D costs {i2d:.3g} on average and an unserved request only "
            f"{weights.unserved:g}, so an agent gains by letting requests leave. Raise "
            "weights.unserved."
        )
