import numpy as np
import pytest

from cosim._jit.kernels import kernel
from cosim.content import holders
from cosim.content import stores as module
from cosim.content.holders import holders_of
from cosim.content.stores import all_missing_bits
from cosim.core.catalogue import Placed
from tests.support.links import locked
from tests.support.stores import NOBODY_LEFT, add_copies, cache_manager_of

put = kernel(lambda stores, *copy: module.put(stores.value, *copy))
holds = kernel(lambda stores, *copy: module.holds(stores.value, *copy))
sharing_steps = kernel(lambda stores, *copy: module.sharing_steps(stores.value, *copy))


@pytest.mark.parametrize("popular", [200, 40, 0], ids=["bits", "both", "chains"])
def test_stores_keep_their_copies_as_they_grow_and_expire(popular, monkeypatch):
    """Contents up to 149 are received, and the rest placed."""
    monkeypatch.setattr(holders, "_MIN_POPULAR", popular)
    rng, manager, plain, placed = np.random.default_rng(0), cache_manager_of(200, 64), {}, set()
    for step in range(60):
        node_count = 64 * (1 + step // 25)
        left = locked(rng.choice(64, min(step, 2), replace=False))
        ended = {key for key, last in plain.items() if last < step or key[0] in left}
        loaded = [Placed(node, locked(rng.permutation(50)[:9] + 150), 9e3) for node in left]
        assert sorted(manager.begin_step(step, node_count, left, loaded).tolist()) == sorted(ended)
        plain = {key: last for key, last in plain.items() if key not in ended}
        placed = {key for key in placed if key[0] not in left}
        placed |= {(node, content) for node, contents, _ in loaded for content in contents}
        nodes, contents, steps_left = rng.integers(0, [[node_count], [150], [50]], (3, 500))
        add_copies(manager, nodes, contents, steps_left, step)
        for *key, ahead in zip(nodes, contents, steps_left, strict=True):
            plain[*key] = max(plain.get(tuple(key), 0), step + ahead)
        now = manager.stores.value
        entries = list(zip(*np.nonzero(now.content >= 0), strict=True))
        assert len(entries) == now.store["entries"].sum() == len(plain)
        assert {(at[0], now.content[at]): now.entry[at]["last_step"] for at in entries} == plain
        listed = [(z, node) for z in range(200) for node in holders_of(now.holders, z)]
        assert listed == sorted((z, node) for node, z in plain.keys() | placed)
    assert (now.content.shape[1] > 64, len(now.holders.bits)) == (True, popular)


def test_a_copy_is_shared_only_once_it_is_whole():
    manager, node, content = cache_manager_of(5, 64), 63, 3
    manager.widen()
    stores = manager.stores

    def state():
        missing = all_missing_bits(stores, np.array([node]), np.array([content]))[0]
        return missing, holds(stores, node, content)

    assert state() == (1000, False)
    put(stores, node, content, 400.0, 1, 10)
    assert state() == (600, False)
    put(stores, node, content, 700.0, 5, 14)
    assert state() == (0, True)
    assert sharing_steps(stores, node, content) == (5, 14)
    put(stores, node, content, 0.0, 8, 20)
    assert sharing_steps(stores, node, content) == (5, 20)


def test_a_part_of_a_copy_expires_too():
    manager = cache_manager_of(5, 64)
    manager.widen()
    put(manager.stores, 0, 1, 400.0, 1, 10)
    put(manager.stores, 0, 2, 300.0, 1, 11)
    assert len(manager.begin_step(11, 64, NOBODY_LEFT, ())) == 0
    missing = all_missing_bits(manager.stores, np.array([0, 0]), np.array([1, 2]))
    assert missing.tolist() == [1000, 700]
