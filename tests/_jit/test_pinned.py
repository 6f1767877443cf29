import copy
import gc
import pickle
import weakref

import numpy as np
import pytest

from cosim.cdms.caches import empty_caches, preload, with_room
from cosim.channel.budget import ENB
from cosim.channel.transmission import Channel
from tests.support.links import make_links, street_environment
from tests.support.runs import scenario


def test_pinned_arrays_are_freed_with_their_owner():
    caches = with_room(empty_caches(10), 64, np.array([0]))
    before = weakref.ref(caches.value.holders)
    caches = with_room(caches, 128, np.array([0]))
    gc.collect()
    assert before() is None
    assert caches.value.holders.shape == (10, 2)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_a_copy_is_pinned_to_arrays_of_its_own(clone):
    three = np.array([3])
    caches = with_room(empty_caches(10), 64, three)
    other = clone(caches)
    preload(other, three, three, three, 0)
    assert (caches.value.size[3], other.value.size[3]) == (0, 1)


def test_a_pinned_generator_goes_on_from_one_call_to_the_next():
    environment = street_environment(scenario())
    links = make_links(environment, [(300, 5)], [(ENB, 0)] * 6)
    first_prb = 8000 * np.arange(6)
    links["power_w"] /= 100  # so that no link reaches the cap of its rate
    together = Channel(environment).achievable_bits(links, first_prb)
    channel, apart = Channel(environment), []
    for row in range(6):
        gc.collect()
        apart += channel.achievable_bits(links[row : row + 1], first_prb[row : row + 1]).tolist()
    assert apart == together.tolist()
    assert len(set(apart)) == 6
