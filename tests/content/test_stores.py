import numpy as np

from cosim._jit.kernels import kernel
from cosim.content import stores as module
from cosim.content.stores import all_missing_bits, expire, with_room
from tests.support.links import locked
from tests.support.stores import stores_of, with_copies

put = kernel(lambda stores, *copy: module.put(stores.value, *copy))
holds = kernel(lambda stores, *copy: module.holds(stores.value, *copy))
sharing_steps = kernel(lambda stores, *copy: module.sharing_steps(stores.value, *copy))
NOBODY_LEFT = locked(np.empty(0, np.int64))


def test_stores_keep_their_copies_as_they_grow_and_expire():
    rng, stores, plain = np.random.default_rng(0), stores_of(150, 64), {}
    for step in range(60):
        left = locked(rng.choice(len(stores.value.entries), min(step, 2), replace=False))
        ended = {key for key, last in plain.items() if last < step or key[0] in left}
        assert sorted(expire(stores, left, step).tolist()) == sorted(ended)
        plain = {key: last for key, last in plain.items() if key not in ended}
        node_count = 64 * (1 + step // 25)
        nodes, contents, steps_left = rng.integers(0, [[node_count], [150], [50]], (3, 500))
        stores = with_copies(with_room(stores, node_count), nodes, contents, steps_left, step)
        for *key, ahead in zip(nodes, contents, steps_left, strict=True):
            plain[*key] = max(plain.get(tuple(key), 0), step + ahead)
        now = stores.value
        entries = [
            (node, entry) for node in range(node_count) for entry in range(now.entries[node])
        ]
        assert len(entries) == len(plain)
        assert {(at[0], now.content[at]): now.last_step[at] for at in entries} == plain
        bits = np.unpackbits(now.holders.view(np.uint8), axis=1, bitorder="little")
        assert set(zip(*np.nonzero(bits.T), strict=True)) == set(plain)
    assert now.content.shape[1] > 64


def test_a_copy_is_shared_only_once_it_is_whole():
    stores, node, content = with_room(stores_of(5, 64), 64, 2), 63, 3

    def missing():
        return all_missing_bits(stores, np.array([node]), np.array([content]))[0]

    assert missing() == 1000
    assert not put(stores, node, content, 400.0, 1, 10)
    assert (missing(), holds(stores, node, content)) == (600, False)
    assert put(stores, node, content, 700.0, 5, 14)
    assert (missing(), holds(stores, node, content)) == (0, True)
    assert sharing_steps(stores, node, content) == (5, 14)
    assert put(stores, node, content, 0.0, 8, 20)
    assert sharing_steps(stores, node, content) == (5, 20)


def test_a_part_of_a_copy_expires_too():
    stores = with_room(stores_of(5, 64), 64, 2)
    put(stores, 0, 1, 400.0, 1, 10)
    put(stores, 0, 2, 300.0, 1, 11)
    assert len(expire(stores, NOBODY_LEFT, 11)) == 0
    assert all_missing_bits(stores, np.array([0, 0]), np.array([1, 2])).tolist() == [1000, 700]
