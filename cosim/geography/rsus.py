"""Where the roadside units stand."""

import math
from collections import deque
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cosim.core.arrays import Floats, Ints
from cosim.core.nodes import NO_BUILDING
from cosim.errors import InputError, warn
from cosim.geography.area import Area
from cosim.geography.sites import MAX_RSUS
from cosim.scenario.stores import RsuSettings

_CANDIDATES_PER_SPACING = 20
_COARSEST_CANDIDATES_M = 25.0
_NEIGHBOUR_SPACINGS = 1.2  # how far from an RSU its neighbours are looked for


class Rsus(NamedTuple):
    ids: tuple[str, ...]
    xy_m: Floats  # (RSUs, 2)
    hosts: Ints  # (RSUs,) the building that each stands on, or NO_BUILDING


def no_rsus() -> Rsus:
    return Rsus((), np.empty((0, 2)), np.empty(0, np.int64))


def place_rsus(
    area: Area, given: RsuSettings | None, enb_ids: tuple[str, ...]
) -> tuple[Rsus, tuple[Path, ...]]:
    """The RSUs, none of them on a building yet, and the files that were read for them."""
    files: tuple[Path, ...] = ()
    if given is not None and given.file is not None:
        from cosim.geography.site_file import read_rsus  # brings scipy and polars

        places = read_rsus(given.file, given.range_m, area)
        ids = places.ids
        xy_m = places.xy_m
        files = places.files
    elif given is not None and given.spacing_m is not None:
        if area.street_length_m is not None:
            xy_m = _in_a_row(area.street_length_m, given.spacing_m)
        else:
            xy_m = _along_roads(area, given.spacing_m)
        ids = tuple(f"RSU{number}" for number in range(1, len(xy_m) + 1))
    else:
        return no_rsus(), files
    hosts = np.full(len(ids), NO_BUILDING, np.int64)
    return Rsus(_distinct_ids(enb_ids, ids), xy_m, hosts), files


def _in_a_row(length_m: float, spacing_m: float) -> Floats:
    """On the centre line, from half a spacing on. A shorter street gets one in its middle."""
    count = math.floor(length_m / spacing_m + 0.5)
    if count == 0:
        return np.array([[length_m / 2, 0.0]])
    _check_count(count, spacing_m)
    return np.column_stack([(np.arange(count) + 0.5) * spacing_m, np.zeros(count)])


def _along_roads(area: Area, spacing_m: float) -> Floats:
    """Outwards from the middle of the map, on each road as soon as no RSU is within a spacing."""
    from scipy.spatial import KDTree  # slow to import, and not needed on the street

    # An RSU keeps others from at most four such squares, so this refuses early and never wrongly.
    coarse = area.road_points(spacing_m, "rsus.spacing_m")
    _check_count(len(_one_per_square(coarse, 2.5 * spacing_m)) // 4, spacing_m)
    points = _candidates(area, spacing_m)
    tree = KDTree(points)
    free = np.ones(len(points), bool)
    chosen: list[int] = []
    # Roads that no chain of neighbours reaches start a chain of their own.
    for start in range(len(points)):
        queue = deque([start])
        while queue:
            if not free[place := queue.popleft()]:
                continue
            chosen.append(place)
            _check_count(len(chosen), spacing_m)
            near = np.array(tree.query_ball_point(points[place], _NEIGHBOUR_SPACINGS * spacing_m))
            gaps_m = np.hypot(*(points[near] - points[place]).T)
            free[near[gaps_m < spacing_m]] = False
            nearest_first = near[np.lexsort((near, gaps_m))]
            queue.extend(nearest_first[free[nearest_first]].tolist())
    xy_m = points[chosen]
    return xy_m[np.lexsort(xy_m.T[::-1])]


def _candidates(area: Area, spacing_m: float) -> Floats:
    """Points on the roads, one for each small square, those nearest the middle first."""
    square_m = spacing_m / _CANDIDATES_PER_SPACING
    points = area.road_points(min(square_m, _COARSEST_CANDIDATES_M), "rsus.spacing_m").round(2)
    off_centre_m = np.hypot(*(points - np.median(points, axis=0)).T)
    return _one_per_square(points[np.argsort(off_centre_m, kind="stable")], square_m)


def _one_per_square(points: Floats, square_m: float) -> Floats:
    """The first in each square of a grid."""
    column, row = ((points - points.min(axis=0)) // square_m).astype(np.int64).T
    firsts = np.unique(column * (row.max() + 1) + row, return_index=True)[1]
    return points[np.sort(firsts)]


def _check_count(count: int, spacing_m: float) -> None:
    if count > MAX_RSUS:
        raise InputError(
            f"rsus.spacing_m ({spacing_m:g}) gives more RSUs than the limit of {MAX_RSUS:,}. "
            "Raise it."
        )


def _distinct_ids(enb_ids: tuple[str, ...], ids: tuple[str, ...]) -> tuple[str, ...]:
    """Results name a sender by its id alone, so an RSU gives way to an eNB of the same."""
    shared = set(enb_ids).intersection(ids)
    taken = {*enb_ids, *ids}
    renamed = {}
    for name in filter(shared.__contains__, ids):
        new_name = name
        while new_name in taken:
            new_name = f"RSU-{new_name}"
        renamed[name] = new_name
        taken.add(new_name)
    if renamed:
        name, new_name = next(iter(renamed.items()))
        warn(
            f"The RSU '{name}' has the id of an eNB, and is called '{new_name}' instead "
            f"({len(renamed):,} of {len(ids):,} are renamed)."
        )
    return tuple(renamed.get(name, name) for name in ids)
