"""The caching task: once a period, each roadside unit in turn loads and drops contents."""

import math
from collections import deque
from numbers import Real

import numpy as np
from scipy.spatial import KDTree

from cosim.cdms.decisions import Decisions, Links, Restock
from cosim.cdms.policies import Immediate, Joint, Optimal
from cosim.cdms.view import View
from cosim.content.placement import with_slack
from cosim.core.arrays import Floats, Ints, Records
from cosim.core.shares import first_fit
from cosim.errors import InputError
from cosim.gym.task import CHOICES, Observation, Task, checked_rows
from cosim.numbering import rsu_node, rsu_nodes
from cosim.scenario.model import Scenario

KEEP, LOAD, DROP = range(CHOICES)
CANDIDATES = 16
PERIOD_S = 10.0
MEMORY_S = 120.0
DELIVERY = "optimal"
_DELIVERIES: dict[str, type[Immediate | Optimal | Joint]] = {
    "immediate": Immediate,
    "optimal": Optimal,
    "joint": Joint,
}
_HALF_SCALE = 10  # a count of n is shown as n / (n + this)


class Caching(Task):
    """Its rows are the most requested contents that an RSU lacks, then the least that it holds."""

    feature_names = (
        *("listed", "held", "size", "popularity", "demand", "local_demand"),
        *("recent_demand", "approaching", "held_elsewhere", "free_room"),
    )

    def __init__(
        self, scenario: Scenario, candidates: int, period_s: float, memory_s: float, delivery: str
    ) -> None:
        check_rsus(scenario)
        if not isinstance(delivery, str) or delivery not in _DELIVERIES:
            raise InputError(
                f"delivery must be a policy that uses RSUs: {', '.join(_DELIVERIES)}; "
                f"not {delivery!r}."
            )
        self._candidates = checked_rows("candidates", candidates)
        self.rows = 2 * self._candidates
        self._delivery = _DELIVERIES[delivery](scenario)
        self._period_steps = _steps("period_s", period_s, scenario)
        memory_steps = _steps("memory_s", memory_s, scenario)
        self._requests_by_step: deque[Records] = deque(maxlen=memory_steps)
        self._range_m = scenario.rsu_range_m

    def begin(self, view: View) -> Observation | None:
        """The first interval of a period has an observation for each RSU; the others have none."""
        requests = view.requests
        self._requests_by_step.append(requests.compress(requests["step"] == view.step))
        self._links = self._delivery.select(view)
        self._restocks: list[Restock] | None = None
        if view.step % self._period_steps:
            return None
        self._restocks = []
        # Joining bytes is far cheaper than joining structured arrays.
        joined = b"".join(new.tobytes() for new in self._requests_by_step)
        self._statistics = _RsuStatistics(
            view,
            past=np.frombuffer(joined, requests.dtype),
            period_steps=self._period_steps,
            candidates=self._candidates,
            range_m=self._range_m,
        )
        self._rsus_to_come = iter(rsu_nodes(len(view.vehicle), view.first_rsu))
        return self._observe_next_rsu()

    def step(self, choices: Ints) -> Observation | None:
        """Restocks one RSU. The next one's observation shows the effect."""
        assert self._restocks is not None, "this interval has no observations"
        if choices.any():
            loading = self._listed[choices == LOAD]
            dropping = self._listed[choices == DROP]
            staying = self._held[(self._held[:, None] != dropping).all(axis=1)]
            contents = self._statistics.restock(self._rsu, loading, staying)
            self._restocks.append(Restock(rsu=self._rsu, contents=contents))
        return self._observe_next_rsu()

    def finish(self) -> Decisions:
        """The built-in policy's links, with the agent's restocks at the start of a period."""
        if self._restocks is None:
            return self._links
        decisions: list[Links | Restock] = [self._links, *self._restocks]
        return decisions

    def _observe_next_rsu(self) -> Observation | None:
        rsu = next(self._rsus_to_come, None)
        if rsu is None:
            return None
        self._rsu = rsu
        self._held = self._statistics.held_by_demand(rsu)
        observation = self.blank_observation()
        self._statistics.fill(observation, rsu, self._held)
        self._listed = observation.content
        return observation


class _RsuStatistics:
    """The demand and the RSUs' stores in one interval.

    It works on a shortlist, so that its cost does not grow with the catalogue.
    """

    def __init__(
        self, view: View, past: Records, period_steps: int, candidates: int, range_m: float
    ) -> None:
        self._view = view
        self._candidates = candidates
        self._range_m = range_m
        self._size_bits = view.catalogue.size_bits
        self._popularity = view.catalogue.popularity
        self._room_bits = with_slack(view.rsu_room_bits)
        self._held = {rsu: view.placed(rsu) for rsu in range(view.first_rsu, len(view.vehicle))}
        enough = candidates + max(map(len, self._held.values()), default=0)
        popular = np.arange(min(enough, len(self._size_bits)))
        popular = popular[self._popularity[popular] > 0]
        copies = np.concatenate(list(self._held.values()))
        known = popular, past["content"], view.requests["content"], copies
        self._shortlist = np.unique(np.concatenate(known))
        self._requested = self._shortlist.searchsorted(past["content"])
        self._demand = self._count(self._requested)
        self._recent = self._count(self._requested[past["step"] > view.step - period_steps])
        self._holders = self._count(self._indices(copies))
        wanted = self._shortlist[np.argsort(-self._demand, kind="stable")]
        self._wanted = wanted[self._size_bits[wanted] <= self._room_bits]
        rsu_tree = KDTree(view.trajectories_m[view.first_rsu :, 0])
        _, nearest = rsu_tree.query(np.c_[past["x_m"], past["y_m"]])
        self._nearest = rsu_node(nearest, view.first_rsu)

    def held_by_demand(self, rsu: int) -> Ints:
        """The most requested first."""
        held = self._held[rsu]
        return held[np.argsort(-self._demand[self._indices(held)], kind="stable")]

    def fill(self, observation: Observation, rsu: int, held: Ints) -> None:
        """Write the RSU's rows into a blank observation."""
        most = self._candidates
        holds = np.zeros(len(self._shortlist), bool)
        holds[self._indices(held)] = True
        wanted = self._wanted[: most + len(held)]
        lacking = wanted[~holds[self._indices(wanted)]][:most]
        least_requested = held[::-1][:most]
        rows = np.append(np.arange(len(lacking)), most + np.arange(len(least_requested)))
        content = np.append(lacking, least_requested)
        observation.content[rows] = content
        observation.allowed[: len(lacking), LOAD] = True
        observation.allowed[most : most + len(least_requested), DROP] = True
        index = self._indices(content)
        local = self._count(self._requested[self._nearest == rsu])
        counts = self._demand, local, self._recent, self._approaching(rsu)
        observation.features[:, rows] = np.clip(
            [
                np.ones(len(rows)),
                holds[index],
                self._size_bits[content] / self._room_bits,
                self._popularity[content] / self._popularity[0],
                *(count[index] / (count[index] + _HALF_SCALE) for count in counts),
                (self._holders[index] - holds[index]) / max(len(self._held) - 1, 1),
                np.full(len(rows), 1 - self._size_bits[held].sum() / self._room_bits),
            ],
            0,
            1,
        )

    def restock(self, rsu: int, loading: Ints, staying: Ints) -> Ints:
        """What the RSU will hold: the loads in order, then the rest, as far as they fit."""
        contents = first_fit(np.append(loading, staying), self._size_bits, self._room_bits)
        self._holders[self._indices(self._held[rsu])] -= 1
        self._holders[self._indices(contents)] += 1
        return contents

    def _approaching(self, rsu: int) -> Ints:
        """The open requests that are predicted in its range from the next step to the deadline."""
        paths_m = self._view.trajectories_m
        requests = self._view.requests
        apart_m: Floats = paths_m[:, 1:] - paths_m[rsu, 0]
        in_range = apart_m[..., 0] ** 2 + apart_m[..., 1] ** 2 <= self._range_m**2
        waits = np.where(in_range, np.arange(1, paths_m.shape[1]), np.inf)
        first_wait = waits.min(axis=1, initial=np.inf)[requests["slot"]]
        in_time = first_wait <= requests["deadline_step"] - self._view.step
        return self._count(self._indices(requests["content"][in_time]))

    def _indices(self, contents: Ints) -> Ints:
        return self._shortlist.searchsorted(contents)

    def _count(self, indices: Ints) -> Ints:
        return np.bincount(indices, minlength=len(self._shortlist))


def check_rsus(scenario: Scenario) -> None:
    """Refuse a scenario that leaves an agent nothing to decide."""
    if not scenario.rsus.exist or not scenario.rsus.capacity_mb:
        raise InputError(
            "A caching agent needs roadside units with a finite store. Set rsus.spacing_m or "
            "rsus.file, and rsus.capacity_mb above 0."
        )
    if scenario.rsus.placed_share == 0:
        raise InputError("rsus.placed_share = 0 leaves a caching agent no room.")


def _steps(name: str, time_s: object, scenario: Scenario) -> int:
    """The nearest whole number of control intervals, and at least one."""
    if isinstance(time_s, bool) or not isinstance(time_s, Real) or not 0 < float(time_s) < math.inf:
        raise InputError(f"{name} must be a positive number of seconds, not {time_s!r}.")
    return max(round(float(time_s) / scenario.clock.interval_s), 1)
