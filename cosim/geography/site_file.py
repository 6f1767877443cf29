"""`sites.file` and `rsus.file`: which of the listed points are kept, and their ids."""

from collections.abc import Callable, Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from cosim.core.arrays import Bools, Floats, Ints
from cosim.errors import InputError, warn
from cosim.geography.area import Area
from cosim.geography.cells import Enbs, enbs_of
from cosim.geography.colouring import reuse_distance_m, reuse_groups
from cosim.geography.georeferencing import NEAR_M, Georeferencer, Where
from cosim.geography.heights import HEIGHT_COLUMNS, site_heights_m
from cosim.geography.point_file import RSU, SITE, PointKind, read_points
from cosim.geography.sites import MAX_RSUS, MAX_SITES, Sites, nearest_triples
from cosim.scenario.sites import SiteSettings

_SAME_MAST_M = 1.0
_ROADSIDE_M = 500.0


class Places(NamedTuple):
    ids: tuple[str, ...]
    xy_m: Floats  # (places, 2)
    files: tuple[Path, ...]  # that were read for them
    heights_m: Floats | None  # (places,) if the file gives any, and they are asked for


def read_sites(path: Path, settings: SiteSettings, area: Area) -> tuple[Sites, tuple[Path, ...]]:
    """The sites, and the files that were read for them."""
    georeferencer = Georeferencer(area)

    def is_useful(xy_m: Floats) -> Bools:
        """Idle sites far off the map would dilute the spectrum occupancy."""
        useful = georeferencer.gaps_m(xy_m) <= NEAR_M
        useful[KDTree(xy_m).query(georeferencer.road_points)[1]] = True
        return useful

    kind = SITE._replace(with_heights=settings.read_heights)
    places = _read(path, georeferencer, kind, settings, is_useful, MAX_SITES)
    group = reuse_groups(places.xy_m)
    sites = Sites(
        ids=places.ids,
        xy_m=places.xy_m,
        reuse_group=group,
        reuse_distance_m=reuse_distance_m(places.xy_m, group),
        regions=nearest_triples(places.xy_m),
        heights_m=places.heights_m,
    )
    return sites, places.files


def read_rsus(path: Path, range_m: float | None, area: Area) -> Places:
    georeferencer = Georeferencer(area)
    reach_m = max(_ROADSIDE_M, range_m or 0)

    def is_useful(xy_m: Floats) -> Bools:
        """An RSU that reaches no road would only add to the placed bytes."""
        gaps_m = georeferencer.gaps_m(xy_m)
        if gaps_m.min() > reach_m:
            raise InputError(
                f"{path}: no RSU is within {reach_m:,.0f} m of a road; the nearest is at "
                f"{gaps_m.min():,.0f} m. Check rsus.file, or raise rsus.range_m."
            )
        return gaps_m <= reach_m

    return _read(path, georeferencer, RSU, SiteSettings(), is_useful, MAX_RSUS)


def _read(
    path: Path,
    georeferencer: Georeferencer,
    kind: PointKind,
    settings: SiteSettings,
    is_useful: Callable[[Floats], Bools],
    limit: int,
) -> Places:
    listed = read_points(path, georeferencer, kind)
    georeferencer.require_near(listed.points, listed.crs, listed.where, f"{kind.noun}s")
    xy_m = georeferencer.on_map(listed.points, listed.crs, listed.where)
    heights = [name for name in HEIGHT_COLUMNS if name in listed.labels.columns]
    enbs = enbs_of(
        listed.labels.drop(heights),
        xy_m,
        georeferencer.gaps_m(xy_m),
        settings,
        str(path),
        kind.node,
    )

    def where(enb: int) -> str:
        return listed.where(enbs.rows[enb])

    # To the centimetre, as SUMO writes them, so that every format gives the same numbers.
    xy_m = enbs.xy_m.round(2)
    useful = is_useful(xy_m)
    if not useful.all():
        warn(
            f"{where(int(useful.argmin()))}: this {kind.noun} is far from every road and is left "
            f"out ({np.count_nonzero(~useful):,} of {len(useful):,} are)."
        )
    kept = _one_per_mast(xy_m, np.flatnonzero(useful), where, kind)
    if len(kept) > limit:
        raise InputError(
            f"{path} has {len(kept):,} {kind.noun}s on the map; the limit is {limit:,}."
        )
    if enbs.note:
        warn(f"{path}: {enbs.note}")
    heights_m = None
    if heights and kind.with_heights:
        given = {name: listed.labels[name].to_list() for name in heights}
        on_mast = KDTree(xy_m).query_ball_point(xy_m[kept], _SAME_MAST_M)
        rows = [sorted(row for enb in near for row in enbs.cell_rows[enb]) for near in on_mast]
        heights_m = site_heights_m(given, rows, settings.height_m, listed.where)
    ids = _unique_ids(enbs, kept.tolist(), where, kind)
    return Places(ids=ids, xy_m=xy_m[kept], files=listed.files, heights_m=heights_m)


def _unique_ids(enbs: Enbs, kept: Sequence[int], where: Where, kind: PointKind) -> tuple[str, ...]:
    """The file's own ids must differ. One that we compose gives way, with a number after it."""
    owner: dict[str, int] = {}
    for enb in kept:
        if (name := enbs.ids[enb]) and owner.setdefault(name, enb) != enb:
            raise InputError(f"{where(enb)}: the id '{name}' is taken by an earlier {kind.noun}.")
    for enb in kept:
        if not enbs.ids[enb]:
            label = enbs.labels[enb] or f"{kind.node}{enbs.rows[enb] + 1}"
            names = (label if number == 1 else f"{label}#{number}" for number in count(1))
            owner[next(name for name in names if name not in owner)] = enb
    return tuple(sorted(owner, key=owner.__getitem__))


def _one_per_mast(xy_m: Floats, rows: Ints, where: Where, kind: PointKind) -> Ints:
    near = KDTree(xy_m[rows]).query_ball_point(xy_m[rows], _SAME_MAST_M)
    first = np.array([min(others) for others in near]) == np.arange(len(rows))
    if not first.all():
        warn(
            f"{where(rows[first.argmin()])}: this {kind.noun} stands where an earlier one does and "
            f"is merged with it ({np.count_nonzero(~first):,} of {len(rows):,} are)."
        )
    return rows.compress(first)
