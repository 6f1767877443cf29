"""eNB sites, their reuse groups, and the regions over which spectrum occupancy is counted."""

import math
from dataclasses import dataclass

import numpy as np

from cosim.core.arrays import Floats, Ints
from cosim.errors import InputError
from cosim.geography.area import Area

REUSE_FACTOR = 3
MAX_SITES = 20_000
MAX_RSUS = 20_000
_POINTS_AT_ONCE = 200_000
_TIED_NEIGHBOURS = 16


@dataclass(frozen=True)
class Sites:
    ids: tuple[str, ...]
    xy_m: Floats  # (sites, 2)
    reuse_group: Ints  # (sites,) from 0; the groups split the PRBs under static reuse
    reuse_distance_m: float  # no two sites of a group are nearer
    regions: Ints  # (regions, up to 3) the sites whose cells form each region
    heights_m: Floats | None = None  # (sites,) of the antennas, if their file gives any

    @property
    def group_count(self) -> int:
        return max(REUSE_FACTOR, int(self.reuse_group.max()) + 1)

    def heights_or(self, default_m: float) -> Floats:
        """(sites,) in m: those of their file, or else the default for all."""
        if self.heights_m is None:
            return np.full(len(self.ids), default_m, float)
        return self.heights_m


def regular_sites(
    area: Area, spacing_m: float, whole_cells: bool = False, shift: tuple[float, float] = (0, 0)
) -> Sites:
    """``shift`` moves them along the lattice's two axes, by -0.5 to 0.5 spacings."""
    if area.street_length_m is not None:
        return street_sites(area.street_length_m, spacing_m, whole_cells, shift[0])
    return hexagonal_sites(area, spacing_m, shift)


def street_sites(
    length_m: float, spacing_m: float, whole_cells: bool = False, shift: float = 0
) -> Sites:
    """A row on the centre line from ``shift`` spacings, until the end is within half a spacing.

    With ``whole_cells``, the regions leave out the cells that the street's ends cut short.
    """
    count = math.ceil(length_m / spacing_m - shift - 0.5) + 1
    _check_count(count)
    index = np.arange(count)
    size = min(REUSE_FACTOR, count)
    # Sites left over after the triples form a last region that overlaps the one before.
    firsts = np.minimum(index[::size], count - size)
    if whole_cells:
        whole = index[(index > 0) & ((index + shift + 0.5) * spacing_m <= length_m)]
        if len(whole) < REUSE_FACTOR:
            raise InputError(
                f"street.whole_cell_regions needs {REUSE_FACTOR} whole cells, and street.length_m "
                f"and sites.spacing_m give {len(whole)}."
            )
        firsts = whole[: 1 - REUSE_FACTOR]
    return Sites(
        ids=_numbered(count),
        xy_m=np.column_stack([(index + shift) * spacing_m, np.zeros(count)]),
        reuse_group=index % REUSE_FACTOR,
        reuse_distance_m=REUSE_FACTOR * spacing_m,
        regions=firsts[:, None] + np.arange(size),
    )


def hexagonal_sites(area: Area, spacing_m: float, shift: tuple[float, float] = (0, 0)) -> Sites:
    """The points of a hexagonal lattice whose cells contain some road.

    The lattice is fixed to the origin and not to the roads, so a part of a map gets the sites of
    the whole.
    """
    basis = spacing_m * np.array([[1.0, 0.0], [0.5, math.sqrt(3) / 2]])
    offset_m = np.array(shift) @ basis
    points = area.road_points(spacing_m / 20) - offset_m
    parts = np.array_split(points, 1 + len(points) // _POINTS_AT_ONCE)
    cells = np.unique(np.concatenate([_lattice_cells(part, basis) for part in parts]), axis=0)
    _check_count(len(cells))
    xy_m = cells @ basis + offset_m
    return Sites(
        ids=_numbered(len(cells)),
        xy_m=xy_m,
        reuse_group=(cells[:, 0] - cells[:, 1]) % REUSE_FACTOR,
        reuse_distance_m=math.sqrt(REUSE_FACTOR) * spacing_m,
        regions=nearest_triples(xy_m),
    )


def nearest_triples(xy_m: Floats) -> Ints:
    """Each site with its two nearest. Ties, to the millimetre, go to the earlier site."""
    from scipy.spatial import KDTree  # slow to import, and not needed on the street

    gaps_m, near = KDTree(xy_m).query(xy_m, range(1, min(len(xy_m), _TIED_NEIGHBOURS) + 1))
    order = np.lexsort((near, gaps_m.round(3)))[:, :REUSE_FACTOR]
    return np.take_along_axis(near, order, axis=1).astype(np.int64)


def _lattice_cells(points: Floats, basis: Floats) -> Ints:
    # The nearest lattice point is a corner of the rhombus that holds the point.
    lowest = np.floor(points @ np.linalg.inv(basis)).astype(np.int64)
    corners = lowest[:, None] + np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
    gaps_m = np.linalg.norm(corners @ basis - points[:, None], axis=2)
    cells: Ints = np.unique(corners[np.arange(len(points)), gaps_m.argmin(axis=1)], axis=0)
    return cells


def _numbered(count: int) -> tuple[str, ...]:
    return tuple(f"eNB{number}" for number in range(1, count + 1))


def _check_count(count: int) -> None:
    if count > MAX_SITES:
        raise InputError(
            f"sites.spacing_m gives {count:,} sites; the limit is {MAX_SITES:,}. Raise it."
        )
