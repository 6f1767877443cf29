import numpy as np

from cosim.content.cache_manager import CacheManager
from cosim.content.replacement import REPLACEMENTS
from cosim.core.catalogue import Catalogue, WarmCopies
from cosim.scenario.stores import StoreRules
from tests.support.links import locked
from tests.support.runs import scenario

NOBODY_LEFT = locked(np.empty(0, np.int64))


def catalogue_of(contents, size_bits=1000.0):
    sizes = np.full(contents, size_bits, float)
    return Catalogue(locked(sizes), locked(np.full(contents, 1 / contents)))


def cache_manager_of(contents, nodes, capacity_bits=np.inf, rule="lru", size_bits=1000.0):
    replacement = REPLACEMENTS.find(rule, "caches.replacement").part
    catalogue = catalogue_of(contents, size_bits)
    rng = np.random.default_rng(0)
    manager = CacheManager(
        rules=StoreRules("caches", capacity_bits, rule, "none", 0.0),
        rule_name=rule,
        rule=replacement(scenario(), catalogue, rng),
        size_bits=catalogue.size_bits,
        rng=rng,
    )
    manager.begin_step(0, nodes, NOBODY_LEFT, ())
    return manager


def add_copies(manager, nodes, contents, steps_left, step=0):
    columns = (locked(np.array(each)) for each in (nodes, contents, steps_left))
    manager.preload(step, WarmCopies(*columns))
