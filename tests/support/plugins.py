"""A working class of every kind of plug-in, and a short scenario that calls all its methods."""

from typing import NamedTuple

import numpy as np

import cosim
from cosim.cdms.policies import Optimal
from cosim.cdms.prediction.perfect import Perfect
from cosim.channel.path_loss import MetisUmi
from cosim.content.placement import Optimised
from cosim.demand.independent import Independent
from cosim.plugins import Replacement
from cosim.rrrm.reuse_sets import ReuseSets

BUSY = {
    "mobility.source": "poisson",
    "duration_s": 8,
    "street.length_m": 900,
    "cdms.content_timeout_s": 3,
    "demand.library_size": 40,
    "demand.request_rate_per_s": 0.2,
    "cdms.sharing_timeout_s": 20,
    "caches.capacity_mb": 2,
    "rsus.spacing_m": 400,
    "rsus.capacity_mb": 3,
    "policies": ["immediate"],
}


class AnyCopy(Replacement):
    def evict(self, store):
        return np.array([self.rng.choice(store.copies["content"])])


class Kind(NamedTuple):
    key: str
    part: type
    methods: tuple[str, ...]


_OF_PATH_LOSS = ("loss_db", "large_scale", "large_scale_behind_vehicle", "far_shadowing")
KINDS = [
    Kind("policies", Optimal, ("select",)),
    Kind("cdms.predictor", Perfect, ("predict",)),
    Kind("channel.i2d_model", MetisUmi, _OF_PATH_LOSS),
    Kind("channel.d2d_model", MetisUmi, _OF_PATH_LOSS),
    Kind("rrrm.algorithm", ReuseSets, ("allocate",)),
    Kind("demand.popularity", Independent, ("requests", "past", "findings")),
    Kind("caches.replacement", AnyCopy, ("evict",)),
    Kind("caches.placement", Optimised, ("place",)),
    Kind("rsus.placement", Optimised, ("place",)),
]


def busy_with(key, plugin, **more):
    """A policy comes before a built-in one, which would feel what it did."""
    named = {key: [plugin, "immediate"] if key == "policies" else plugin}
    return cosim.load_scenario(None, BUSY | named | more)
