"""`buildings.file`: outlines from SUMO, OpenStreetMap or a GIS file, repaired and made walls."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import shapely

from cosim._io.text import require_file
from cosim.core.arrays import Floats, Ints
from cosim.core.nodes import NO_BUILDING
from cosim.errors import InputError, warn
from cosim.geography.area import Area
from cosim.geography.georeferencing import FAR_M, Georeferencer, Where
from cosim.geography.osm_file import NOT_A_BUILDING, buildings_in
from cosim.geography.projection import LON_LAT
from cosim.geography.sumo_shapes import read_shapes, xml_kind
from cosim.geography.walls import Walls, index_walls

MAX_BUILDINGS = 2_000_000
Polygons = Any  # an array of shapely geometries


def read_buildings(file: Literal["auto"] | Path, area: Area) -> tuple[Polygons, tuple[Path, ...]]:
    """Valid polygons in the map's metres, and the files that were read for them."""
    georeferencer = Georeferencer(area)
    if file == "auto":
        if not area.shape_files:
            raise InputError(
                'buildings.file = "auto" needs a SUMO configuration with polygons among its '
                "additional files. Name a file of buildings instead."
            )
        files = area.shape_files
        shapes, where = _from_sumo(files, georeferencer, untyped_count=False)
    else:
        require_file(file, "buildings.file")
        files = (file,)
        kind = xml_kind(file)
        if kind == "sumo":
            shapes, where = _from_sumo(files, georeferencer, untyped_count=True)
        elif kind == "osm":
            shapes, where = _from_osm(file, georeferencer)
        else:
            shapes, where, files = _from_layer(file, georeferencer)
    corners, shape = shapely.get_coordinates(shapes, return_index=True)
    near = np.unique(shape[georeferencer.gaps_m(corners) <= FAR_M])
    if len(near) > MAX_BUILDINGS:
        raise InputError(f"{files[0]} has {len(near):,} buildings; the limit is {MAX_BUILDINGS:,}.")
    # To the centimetre, as SUMO writes them, so that every format gives the same walls.
    shapes = shapely.transform(shapes[near], lambda xy_m: xy_m.round(2))
    invalid = ~shapely.is_valid(shapes)
    if invalid.any():
        warn(
            f"{where(near[invalid.argmax()])}: this outline is not a valid polygon. It is "
            f"repaired, or left out if it has no area ({invalid.sum():,} of {len(shapes):,} are)."
        )
        shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure")
    polygons = shapely.get_parts(shapely.get_parts(shapes))
    polygons = polygons[shapely.area(polygons) > 0]
    if len(polygons) == 0:
        raise InputError(f"{files[0]}: no building has any area.")
    return polygons, files


def walls_and_hosts(polygons: Polygons, sites_m: Floats) -> tuple[tuple[Floats, ...], Walls, Ints]:
    """The outer rings, the walls (those of courtyards too), and the building under each site."""
    number = np.arange(len(polygons))
    site, under = shapely.STRtree(polygons).query(shapely.points(sites_m), "intersects")
    # Maps draw the parts of one building over each other; under a site they count as one.
    for stacked in np.flatnonzero(np.bincount(site) > 1):
        parts = number[under[site == stacked]]
        number[np.isin(number, parts)] = parts.min()
    hosts = np.full(len(sites_m), NO_BUILDING, np.int64)
    hosts[site] = number[under]
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    segments = np.column_stack([corners[:-1], corners[1:], number[polygon[ring[1:]]]])
    outlines = tuple(map(shapely.get_coordinates, shapely.get_exterior_ring(polygons)))
    return outlines, index_walls(segments[ring[:-1] == ring[1:]]), hosts


def _from_sumo(
    files: Sequence[Path], georeferencer: Georeferencer, untyped_count: bool
) -> tuple[Polygons, Where]:
    """Polygon files hold land use, water and parking too."""
    shapes = [shape for file in files for shape in read_shapes(file, "poly", georeferencer)]
    types = {shape.type for shape in shapes}
    if not (untyped_count and types == {""}):
        shapes = [shape for shape in shapes if shape.type.lower().startswith("building")]
    if empty := [shape for shape in shapes if len(shape.points) == 0]:
        _warn_of_dropped(empty[0].where, len(empty), len(shapes))
    shapes = [shape for shape in shapes if len(shape.points)]
    if not shapes:
        found = f" Its types are: {', '.join(map(repr, sorted(types)[:8]))}." if types else ""
        raise InputError(f"{files[0]} has no <poly> whose type starts with 'building'.{found}")
    rings = [shape.on_map(georeferencer) for shape in shapes]
    alike = [shape for shape in shapes if shape.crs == shapes[0].crs]
    firsts = np.array([shape.points[0] for shape in alike])
    georeferencer.require_near(firsts, shapes[0].crs, lambda row: alike[row].where, "buildings")
    # The first corner is repeated until even a line makes a ring, which the repair then drops.
    closed = (np.vstack([ring, *[ring[0]] * (4 - len(ring))]) for ring in rings)
    return np.array(list(map(shapely.Polygon, closed))), lambda row: shapes[row].where


def _warn_of_dropped(where: str, count: int, total: int) -> None:
    warn(
        f"{where}: this is not a polygon and is left out ({count:,} of {total:,} are). Lines, "
        "even closed ones, and points block nothing."
    )


def _from_layer(
    path: Path, georeferencer: Georeferencer
) -> tuple[Polygons, Where, tuple[Path, ...]]:
    from cosim.geography.gis_file import read_layer

    features, crs, files = read_layer(path, "Polygon", "buildings", georeferencer)
    if "building" in features.columns:  # OpenStreetMap's tag, in an export with other areas too
        tags = features["building"].astype("string").fillna("").str.lower()
        features = features[~tags.isin(NOT_A_BUILDING)]
    shapes = features.geometry.to_numpy()
    dropped = (shapely.get_dimensions(shapes) != 2) | shapely.is_empty(shapes)
    if dropped.all():
        raise InputError(f"{path} holds no polygons of buildings.")
    if dropped.any():
        first = features.index[dropped.argmax()]
        _warn_of_dropped(f"{path}, feature {first}", dropped.sum(), len(dropped))
    features = features[~dropped]
    shapes = shapes[~dropped]

    def where(row: int) -> str:
        return f"{path}, feature {features.index[row]}"

    return _on_map(shapes, crs, where, georeferencer), where, files


def _from_osm(path: Path, georeferencer: Georeferencer) -> tuple[Polygons, Where]:
    buildings = buildings_in(path)
    shapes = np.array([building.shape for building in buildings])

    def where(row: int) -> str:
        return buildings[row].where

    return _on_map(shapes, LON_LAT, where, georeferencer), where


def _on_map(
    shapes: Polygons, crs: str | None, where: Where, georeferencer: Georeferencer
) -> Polygons:
    corners, shape = shapely.get_coordinates(shapes, return_index=True)
    georeferencer.require_near(corners, crs, lambda corner: where(shape[corner]), "buildings")
    return shapely.transform(shapes, lambda xy: georeferencer.on_map(xy, crs, where))
