"""What stores are loaded with before the trip. Placed copies do not expire and are not evicted."""

import math
from abc import ABC, abstractmethod
from copy import deepcopy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cosim._io.registry import Choice, Registry
from cosim.core.arrays import Floats, Ints, readonly_copy, set_readonly
from cosim.core.catalogue import SLACK_BITS, Catalogue, Placed, catalogue_copy
from cosim.core.randomness import Stream, generator
from cosim.core.shares import SystematicSampler, first_fit, optimal_shares
from cosim.errors import InputError, RunError, blaming
from cosim.scenario.demand import SHOT_NOISE
from cosim.scenario.model import Scenario
from cosim.scenario.pluggable import Pluggable
from cosim.scenario.stores import StoreRules


class Meetings(NamedTuple):
    """How many other stores of its kind a requester comes within range of before its deadline."""

    mean: Floats  # (kinds of requester,)
    weight: Floats  # the share of the requesters that is of each kind


class EmptyStore(NamedTuple):
    """That of a vehicle that enters, or of a roadside unit at the start."""

    capacity_bits: float  # what placement may fill
    xy_m: Floats  # (2,)
    meetings: Meetings


class Placement(Pluggable, ABC):
    """One object serves the vehicles and another the roadside units, under all policies."""

    def __init__(self, scenario: Scenario, catalogue: Catalogue, for_rsus: bool) -> None:
        self.scenario = scenario
        self.catalogue = catalogue
        self.for_rsus = for_rsus
        stream = Stream.RSU_PLACEMENT if for_rsus else Stream.VEHICLE_PLACEMENT
        self.rng = generator(scenario.seed, stream)

    @abstractmethod
    def place(self, store: EmptyStore) -> ArrayLike:
        """The contents that it holds."""


class Nothing(Placement):
    """Stores start empty."""

    def place(self, store: EmptyStore) -> Ints:
        """No contents."""
        return np.empty(0, np.int64)


class Popular(Placement):
    """By rank, passing over those that no longer fit."""

    _contents: Ints | None = None

    def place(self, store: EmptyStore) -> Ints:
        """The same contents for every store."""
        if self._contents is None:
            wanted = np.flatnonzero(self.catalogue.popularity)
            room_bits = with_slack(store.capacity_bits)
            self._contents = first_fit(wanted, self.catalogue.size_bits, room_bits)
        return self._contents


class Random(Placement):
    """In a random order, passing over those that no longer fit."""

    def place(self, store: EmptyStore) -> Ints:
        """A new draw for each store."""
        by_size, size_bits, up_to_bits = self._library
        room_bits = store.capacity_bits
        taken = np.empty(0, np.int64)
        if size_bits[0] == size_bits[-1]:
            count = int(min(len(by_size), (room_bits + SLACK_BITS) / size_bits[0]))
            return self.rng.choice(len(by_size), count, replace=False, shuffle=False)
        # A large library is not shuffled whole: each round draws among those that still fit.
        while fitting := int(size_bits.searchsorted(room_bits + SLACK_BITS, "right")):
            likely = 2 * room_bits * fitting / up_to_bits[fitting - 1]
            count = int(min(fitting, likely + len(taken) + 64))
            order = self.rng.choice(fitting, count, replace=False)
            more = first_fit(order[~np.isin(order, taken)], size_bits, with_slack(room_bits))
            taken = np.append(taken, more)
            room_bits = room_bits - size_bits[more].sum()
            if count == fitting:
                break
        return by_size[taken]

    @cached_property
    def _library(self) -> tuple[Ints, Floats, Floats]:
        """The contents that exist when stores are loaded, by size; their sizes, and their sums."""
        size_bits, popularity = self.catalogue
        if self.scenario.demand.popularity == SHOT_NOISE:  # those that exist come first
            size_bits = size_bits[: np.count_nonzero(popularity)]
        by_size = size_bits.argsort(kind="stable")
        return by_size, size_bits[by_size], size_bits[by_size].cumsum()


class Optimised(Placement):
    """Each content with the probability that leaves least to the cellular network."""

    _plan: tuple[Meetings, SystematicSampler] | None = None

    def place(self, store: EmptyStore) -> Ints:
        """A new draw for each store, from probabilities that are worked out once."""
        if self._plan is None or self._plan[0] is not store.meetings:
            size_bits, popularity = self.catalogue
            capacity_bits = store.capacity_bits
            if math.isfinite(capacity_bits) and size_bits.min() == size_bits.max():
                capacity_bits = (capacity_bits + SLACK_BITS) // size_bits[0] * size_bits[0]
            met, weights = store.meetings
            shares = optimal_shares(popularity, size_bits, capacity_bits, met, weights)
            self._plan = store.meetings, SystematicSampler(shares, size_bits, capacity_bits)
        return self._plan[1].draw(self.rng)


PLACEMENTS: Registry[Placement] = Registry(
    "placement",
    Placement,
    "cosim.placements",
    {"none": Nothing, "popular": Popular, "random": Random, "optimised": Optimised},
)


class Placer:
    """Asks a placement, and checks the answer of a plug-in."""

    def __init__(
        self, choice: Choice[Placement], scenario: Scenario, catalogue: Catalogue, rules: StoreRules
    ) -> None:
        self._title = f"The placement '{choice.name}'"
        self._trusted = choice.built_in
        self._size_bits = catalogue.size_bits
        self._capacity_bits = rules.placed_bits
        self.reads_meetings = choice.part is Optimised or not choice.built_in
        self._meetings: tuple[Meetings, Meetings] | None = None  # the latest, and their copy
        given = catalogue if self._trusted else catalogue_copy(catalogue)
        with blaming(self._title, InputError):
            self._placement = choice.part(scenario, given, rules.section == "rsus")

    def place(self, node: int, xy_m: Floats, meetings: Meetings) -> Placed:
        """What that node starts with. Raises RunError if the answer is not a legal one."""
        store = EmptyStore(capacity_bits=self._capacity_bits, xy_m=xy_m, meetings=meetings)
        store = store if self._trusted else self._copy_of(store)
        with blaming(self._title):
            contents = np.asarray(self._placement.place(store))
        contents = contents if self._trusted else self._well_formed(contents)
        bits = float(self._size_bits[contents].sum())
        if bits > with_slack(self._capacity_bits):
            raise RunError(
                f"{self._title} overfills a store: its {len(contents):,} contents take "
                f"{bits:,.0f} bits, and there is room for {self._capacity_bits:,.0f}."
            )
        set_readonly(contents)
        return Placed(node, contents, bits)

    def _copy_of(self, store: EmptyStore) -> EmptyStore:
        """The meetings stay one object while they hold, or `Optimised` would plan anew."""
        if self._meetings is None or self._meetings[0] is not store.meetings:
            self._meetings = store.meetings, deepcopy(store.meetings)
        return store._replace(xy_m=readonly_copy(store.xy_m), meetings=self._meetings[1])

    def _well_formed(self, contents: Ints) -> Ints:
        if contents.ndim > 1 or (contents.size and contents.dtype.kind not in "iu"):
            raise RunError(
                f"{self._title} must return a list of contents as integers, not {contents.dtype} "
                f"of shape {contents.shape}."
            )
        distinct = np.unique(contents).astype(np.int64)
        for content in distinct[(distinct < 0) | (distinct >= len(self._size_bits))]:
            raise RunError(f"{self._title} placed content {content}, which does not exist.")
        if len(distinct) < contents.size:
            raise RunError(f"{self._title} placed a content twice in one store.")
        return distinct


def with_slack(capacity_bits: float) -> float:
    """Contents that fill a store exactly must fit it despite the rounding of their sum."""
    return capacity_bits * (1 + 1e-12) + SLACK_BITS
