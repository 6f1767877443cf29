"""The caching task: once a period, each roadside unit in turn loads and drops contents."""

import math
from collections import deque
from numbers import Real

import numpy as np
from scipy.spatial import KDTree

from cosim.cdms.decisions import Links, Restock
from cosim.cdms.policies import Immediate, Joint, Optimal
from cosim.cdms.view import View
from cosim.content.placement import with_slack
from cosim.core.arrays import Floats, Ints, Records
from cosim.core.shares import first_fit
from cosim.errors import InputError
from cosim.gym.task import CHOICES, Dialogue, Page, Task, checked_rows
from cosim.numbering import rsu_node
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
    """A page lists the most requested contents that an RSU lacks, then the least that it holds."""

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
        self._new: deque[Records] = deque(maxlen=_steps("memory_s", memory_s, scenario))
        self._range_m = scenario.rsu_range_m

    def decide(self, view: View) -> Dialogue:
        """In the first interval of a period, a page for each RSU; in the others, none."""
        requests = view.requests
        self._new.append(requests.compress(requests["step"] == view.step))
        links = self._delivery.select(view)
        if view.step % self._period_steps:
            return links
        answers: list[Links | Restock] = [links]
        rsus = range(view.first_rsu, len(view.vehicle))
        # Joining bytes is far cheaper than joining structured arrays.
        past = np.frombuffer(b"".join(new.tobytes() for new in self._new), requests.dtype)
        survey = _Survey(view, past, self._period_steps, self._candidates, self._range_m)
        for rsu in rsus:
            held = survey.held_by_demand(rsu)
            page = survey.page(rsu, held, self.blank_page())
            choices = yield page
            if choices.any():
                staying = held[(held[:, None] != page.content[choices == DROP]).all(axis=1)]
                contents = survey.restock(rsu, page.content[choices == LOAD], staying)
                answers.append(Restock(rsu, contents))
        return answers


class _Survey:
    """The demand and the RSUs' stores in one interval.

    It works on a shortlist, so that its cost does not grow with the catalogue.
    """

    def __init__(
        self, view: View, past: Records, period_steps: int, candidates: int, range_m: float
    ) -> None:
        self._view = view
        self._candidates = candidates
        self._range_m = range_m
        self._size_bits, self._popularity = view.catalogue
        self._room_bits = with_slack(view.rsu_room_bits)
        self._held = {rsu: view.placed(rsu) for rsu in range(view.first_rsu, len(view.vehicle))}
        enough = candidates + max(map(len, self._held.values()), default=0)
        popular = np.arange(min(enough, len(self._size_bits)))
        popular = popular[self._popularity[popular] > 0]
        known = popular, past["content"], view.requests["content"], *self._held.values()
        self._shortlist = np.unique(np.concatenate(known))
        self._asked = self._shortlist.searchsorted(past["content"])
        self._demand = self._count(self._asked)
        self._recent = self._count(self._asked[past["step"] > view.step - period_steps])
        self._holders = self._count(self._places(np.concatenate(known[3:])))
        wanted = self._shortlist[np.argsort(-self._demand, kind="stable")]
        self._wanted = wanted[self._size_bits[wanted] <= self._room_bits]
        rsu_tree = KDTree(view.trajectories_m[view.first_rsu :, 0])
        self._nearest = rsu_node(rsu_tree.query(np.c_[past["x_m"], past["y_m"]])[1], view.first_rsu)

    def held_by_demand(self, rsu: int) -> Ints:
        """The most requested first."""
        held = self._held[rsu]
        return held[np.argsort(-self._demand[self._places(held)], kind="stable")]

    def page(self, rsu: int, held: Ints, page: Page) -> Page:
        """Fills in the blank ``page``."""
        most = self._candidates
        holds = np.zeros(len(self._shortlist), bool)
        holds[self._places(held)] = True
        wanted = self._wanted[: most + len(held)]
        lacking = wanted[~holds[self._places(wanted)]][:most]
        weakest = held[::-1][:most]
        rows = np.append(np.arange(len(lacking)), most + np.arange(len(weakest)))
        page.content[rows] = content = np.append(lacking, weakest)
        page.allowed[: len(lacking), LOAD] = page.allowed[most : most + len(weakest), DROP] = True
        place = self._places(content)
        local = self._count(self._asked[self._nearest == rsu])
        counts = self._demand, local, self._recent, self._approaching(rsu)
        page.features[:, rows] = np.clip(
            [
                np.ones(len(rows)),
                holds[place],
                self._size_bits[content] / self._room_bits,
                self._popularity[content] / self._popularity[0],
                *(count[place] / (count[place] + _HALF_SCALE) for count in counts),
                (self._holders[place] - holds[place]) / max(len(self._held) - 1, 1),
                np.full(len(rows), 1 - self._size_bits[held].sum() / self._room_bits),
            ],
            0,
            1,
        )
        return page

    def restock(self, rsu: int, loading: Ints, staying: Ints) -> Ints:
        """What the RSU will hold: the loads in order, then the rest, as far as they fit."""
        contents = first_fit(np.append(loading, staying), self._size_bits, self._room_bits)
        self._holders[self._places(self._held[rsu])] -= 1
        self._holders[self._places(contents)] += 1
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
        return self._count(self._places(requests["content"][in_time]))

    def _places(self, contents: Ints) -> Ints:
        return self._shortlist.searchsorted(contents)

    def _count(self, places: Ints) -> Ints:
        return np.bincount(places, minlength=len(self._shortlist))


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
