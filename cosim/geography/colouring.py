"""Reuse groups for sites that stand anywhere."""

import heapq
from itertools import combinations

import numpy as np
from scipy.spatial import Delaunay, KDTree

from cosim.core.arrays import Floats, Ints
from cosim.geography.sites import REUSE_FACTOR


def reuse_groups(xy_m: Floats) -> Ints:
    """A colouring in which neighbours differ: three groups, and more only if it gets stuck.

    The site whose neighbours show the most colours goes next (DSATUR). Of the colours left to it,
    it takes the one whose nearest site is farthest.
    """
    neighbours = _neighbours(xy_m)
    group = np.full(len(xy_m), -1, np.int64)
    taken: list[set[int]] = [set() for _ in xy_m]
    queue = [(0, -len(near), site) for site, near in enumerate(neighbours)]
    heapq.heapify(queue)
    colours = REUSE_FACTOR
    while queue:
        site = heapq.heappop(queue)[-1]
        if group[site] >= 0:
            continue
        if len(taken[site]) == colours:
            colours += 1
        free = [colour for colour in range(colours) if colour not in taken[site]]
        if len(free) > 1:
            gaps_m = np.hypot(*(xy_m - xy_m[site]).T)
            free.sort(key=lambda colour: -gaps_m[group == colour].min(initial=np.inf))
        group[site] = free[0]
        for other in neighbours[site]:
            taken[other].add(free[0])
            heapq.heappush(queue, (-len(taken[other]), -len(neighbours[other]), other))
    return group


def reuse_distance_m(xy_m: Floats, group: Ints) -> float:
    """The least distance within a group; if each site has its own, more than between any two."""
    shared = [xy_m[group == colour] for colour in np.flatnonzero(np.bincount(group) > 1)]
    least_m = (KDTree(members).query(members, 2)[0][:, 1].min() for members in shared)
    return float(min(least_m, default=2 * np.hypot(*np.ptp(xy_m, axis=0))))


def _neighbours(xy_m: Floats) -> list[list[int]]:
    """Two sites are neighbours if no third is as near to their midpoint (the Gabriel graph)."""
    xy_m = xy_m - xy_m.mean(axis=0)
    neighbours: list[list[int]] = [[] for _ in xy_m]
    # Joggled (QJ), or sites in a row could not be triangulated.
    cliques = Delaunay(xy_m, qhull_options="QJ").simplices if len(xy_m) > 3 else [range(len(xy_m))]
    tree = KDTree(xy_m)
    for one, other in {pair for sites in cliques for pair in combinations(sorted(sites), 2)}:
        radius_m = np.hypot(*(xy_m[one] - xy_m[other])) / 2 + 0.01
        if len(tree.query_ball_point((xy_m[one] + xy_m[other]) / 2, radius_m)) == 2:
            neighbours[one].append(int(other))
            neighbours[other].append(int(one))
    return neighbours
