import numpy as np

from cosim.content.stores import empty_stores, preload, room_needed, with_room
from cosim.core.catalogue import Catalogue
from tests.support.links import locked


def catalogue_of(contents, size_bits=1000.0):
    return Catalogue(locked(np.full(contents, size_bits)), np.full(contents, 1 / contents))


def stores_of(contents, nodes):
    return with_room(empty_stores(catalogue_of(contents)), nodes)


def with_copies(stores, nodes, contents, steps_left, step=0):
    nodes, contents, steps_left = (locked(np.array(each)) for each in (nodes, contents, steps_left))
    stores = with_room(stores, len(stores.value.entries), room_needed(stores, nodes.copy()))
    preload(stores, nodes, contents, steps_left, step)
    return stores
