"""The replacement rules by name, and what a rule of the user's is."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cosim._io.registry import Registry
from cosim.content import eviction
from cosim.core.arrays import Records
from cosim.core.catalogue import Catalogue
from cosim.scenario.model import Scenario
from cosim.scenario.pluggable import Pluggable

STORED_COPY = np.dtype(
    [
        ("content", np.int64),
        ("size_bits", np.float64),
        ("stored", np.float64),  # the step of its reception; a fraction orders those of one step
        ("used", np.float64),  # the same for its latest use
        ("uses", np.int64),  # its reception, and each request for it since
    ]
)


class FullStore(NamedTuple):
    """A store that has no room for a content that has just arrived."""

    step: int
    copies: Records  # STORED_COPY: those that may be evicted
    content: int  # the new one
    lacking_bits: float


class Replacement(Pluggable, ABC):
    """Chooses what a full store gives up. One object serves many stores."""

    # How many sharing timeouts of its own requests a warm vehicle has behind it.
    history_timeouts: ClassVar[int] = 4

    def __init__(self, scenario: Scenario, catalogue: Catalogue, rng: np.random.Generator) -> None:
        self.scenario = scenario
        self.catalogue = catalogue
        self.rng = rng

    @abstractmethod
    def evict(self, store: FullStore) -> ArrayLike:
        """Contents of ``store.copies`` that free enough bits, or the new one to turn it away."""


class BuiltInRule(Replacement):
    """Stands for a rule that the kernels of ``eviction`` apply themselves."""

    kind: ClassVar[int]

    def evict(self, store: FullStore) -> ArrayLike:
        """Never called."""
        raise AssertionError("The kernels never stop for a built-in rule.")


class Lru(BuiltInRule):
    """The copy whose last use, a reception or the node's own request, is longest ago."""

    kind = eviction.LRU


class Fifo(BuiltInRule):
    """The copy that was received first."""

    kind = eviction.FIFO


class Lfu(BuiltInRule):
    """The copy with the fewest uses since its reception; of those, the least recently used."""

    kind = eviction.LFU
    history_timeouts = 10  # the counts settle slowly


class Random(BuiltInRule):
    """Any copy, each as likely as another."""

    kind = eviction.RANDOM


class KeepNothing(BuiltInRule):
    """A received content is consumed, and gets no room."""

    kind = eviction.LRU


REPLACEMENTS: Registry[Replacement] = Registry(
    "replacement rule",
    Replacement,
    "cosim.replacements",
    {"lru": Lru, "fifo": Fifo, "lfu": Lfu, "random": Random, "none": KeepNothing},
)
