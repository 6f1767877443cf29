"""OpenStreetMap XML: its buildings and its masts.

GDAL refuses an editor's or an unsorted file, and draws a way without the nodes that it lacks.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from cosim._io.xml_stream import elements
from cosim.errors import InputError, warn

NOT_A_BUILDING = ("", "no", "false")
Tags = dict[str, str]


class Feature(NamedTuple):
    id: str  # such as way/9
    where: str
    shape: Any  # of shapely, in degrees; None if it cannot be drawn
    tags: Tags


@dataclass(slots=True)
class _Element:
    """A node, a way or a relation."""

    id: str
    line: int
    tags: Tags = field(default_factory=dict)
    nodes: list[str] = field(default_factory=list)  # a node lists itself
    ways: list[str] = field(default_factory=list)


def buildings_in(path: Path) -> list[Feature]:
    found = [one for one in _features(path, _is_building) if not one.id.startswith("node")]
    return _whole(found, path, "building", "no way or multipolygon has the tag 'building'")


def masts_in(path: Path) -> list[Feature]:
    lack = "nothing has the tag communication:mobile_phone or tower:type=communication"
    return _whole(list(_features(path, _is_mast)), path, "mast", lack)


def _is_building(tags: Tags) -> bool:
    return tags.get("building", "").strip().lower() not in NOT_A_BUILDING


def _is_mast(tags: Tags) -> bool:
    if "communication:mobile_phone" in tags:
        return tags["communication:mobile_phone"] != "no"
    if "tower:type" in tags:
        return "communication" in tags["tower:type"]
    return tags.get("man_made") in ("mast", "communications_tower")


def _whole(features: list[Feature], path: Path, what: str, lack: str) -> list[Feature]:
    if not features:
        raise InputError(f"{path} holds no {what}s: {lack}.")
    broken = [one for one in features if one.shape is None]
    if broken:
        fault = (
            f"{broken[0].where}: the {what} {broken[0].id} is not closed, or the file lacks some "
            "of its nodes or ways"
        )
        if len(broken) == len(features):
            raise InputError(f"{fault}. No {what} is whole.")
        warn(f"{fault}. It is left out ({len(broken):,} of {len(features):,} are).")
    return [one for one in features if one.shape is not None]


def _features(path: Path, wanted: Callable[[Tags], bool]) -> Iterator[Feature]:
    places: dict[str, complex] = {}  # lon + lat j, which is half the size of a pair
    nodes_of: dict[str, list[str]] = {}
    chosen: dict[str, _Element] = {}
    for item in _tagged_elements(path, places, nodes_of):
        is_area = not item.id.startswith("relation") or item.tags.get("type") == "multipolygon"
        if is_area and wanted(item.tags):
            chosen[item.id] = item
    for item in chosen.values():
        lines = [nodes_of.get(way, []) for way in item.ways] or [item.nodes]
        shape = None
        if all(line and all(node in places for node in line) for line in lines):
            points = [np.array([places[node] for node in line]) for line in lines]
            shape = _shape(item, [line.view(float).reshape(-1, 2) for line in points])
        yield Feature(id=item.id, where=f"{path}, line {item.line}", shape=shape, tags=item.tags)


def _shape(item: _Element, lines: list[Any]) -> Any:
    if item.id.startswith("node"):
        return shapely.Point(lines[0][0])
    if item.ways:  # a ring may be made of several
        drawn = [line for line in lines if len(line) > 1]
        merged = shapely.line_merge(shapely.MultiLineString(drawn))
        lines = list(map(shapely.get_coordinates, shapely.get_parts(merged)))
        ends = np.array([line[end] for line in lines for end in (0, -1)])
        if not lines or (np.unique(ends, axis=0, return_counts=True)[1] % 2).any():
            return None
        area = shapely.build_area(shapely.node(merged))
        return None if area.is_empty else area
    (ring,) = lines
    return shapely.Polygon(ring) if len(ring) > 3 and (ring[0] == ring[-1]).all() else None


def _tagged_elements(
    path: Path, places: dict[str, complex], nodes_of: dict[str, list[str]]
) -> Iterator[_Element]:
    """Those with tags. Fills in the place of every node, and the nodes of every way."""
    item = None
    nodes = []
    for tag, given, line, depth in elements(path):
        if depth == 1:
            if item and item.tags:
                yield item
            item = None
            if tag == "remark":
                warn(f"{path}, line {line}: the server left a remark. Is the download incomplete?")
            if given.get("action") == "delete" or given.get("visible") == "false":
                continue
            number = given.get("id", "")
            item = _Element(f"{tag}/{number}", line)
            nodes = item.nodes
            if tag == "node":
                places[number] = _place(given, path, line)
                nodes.append(number)
            elif tag == "way":
                nodes_of[number] = nodes
        elif item is None:
            continue
        elif tag == "tag":
            item.tags[given.get("k", "")] = given.get("v", "")
        elif tag == "member" and given.get("type") == "way":
            item.ways.append(given.get("ref", ""))
            nodes = []
        elif tag == "nd":
            nodes.append(given.get("ref") or f"{given.get('lon')} {given.get('lat')}")
            if "lon" in given:  # Overpass's `out geom` writes places here, in members too
                places[nodes[-1]] = _place(given, path, line)
                if item.ways:
                    nodes_of[item.ways[-1]] = nodes
    if item and item.tags:
        yield item


def _place(given: dict[str, str], path: Path, line: int) -> complex:
    try:
        lon, lat = float(given["lon"]), float(given["lat"])
    except (KeyError, ValueError):
        lon = lat = math.nan
    if not (abs(lon) <= 180 and abs(lat) <= 90):
        raise InputError(f"{path}, line {line}: the node needs degrees as lon and lat.")
    return complex(lon, lat)
