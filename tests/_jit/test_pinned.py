import copy
import gc
import pickle
import weakref

import numpy as np
import pytest

from cosim.core.transfers import ENB
from tests.support.links import channel_of, granted, make_links, street_environment
from tests.support.runs import scenario
from tests.support.stores import NOBODY_LEFT, add_copies, cache_manager_of


def test_pinned_arrays_are_freed_with_their_owner():
    manager = cache_manager_of(10, 64)
    before = weakref.ref(manager.stores.value.holders.bits)
    manager.begin_step(1, 128, NOBODY_LEFT, ())
    gc.collect()
    assert before() is None
    assert manager.stores.value.holders.bits.shape == (10, 2)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_a_copy_is_pinned_to_arrays_of_its_own(clone):
    manager = cache_manager_of(10, 64)
    manager.widen()
    first, manager.stores = manager.stores, clone(manager.stores)
    add_copies(manager, [3], [3], [3])
    assert [one.value.store["entries"][3] for one in (first, manager.stores)] == [0, 1]


def test_a_pinned_generator_goes_on_from_one_call_to_the_next():
    environment = street_environment(scenario())
    links = make_links(environment, [(300, 5)], [(ENB, 0)] * 6)
    first_prb = 8000 * np.arange(6)
    links["power_w"] /= 100  # so that no link reaches the cap of its rate
    together = channel_of(environment).achievable_bits(*granted(environment, links, first_prb))
    channel, apart = channel_of(environment), []
    for row in range(6):
        gc.collect()
        alone = granted(environment, links[row : row + 1], first_prb[row : row + 1])
        apart += channel.achievable_bits(*alone).tolist()
    assert apart == together.tolist()
    assert len(set(apart)) == 6
