"""Reads what cosim must know of a user's SUMO configuration before SUMO starts."""

import xml.etree.ElementTree as ET
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from sumolib.miscutils import parseTime

from cosim.errors import InputError
from cosim.geo.area import Area
from cosim.text import require_file


@dataclass(frozen=True)
class SumoConfig:
    begin_s: float
    end_s: float | None
    step_s: float
    network: Path
    input_files: tuple[Path, ...]


def read_config(path: Path) -> SumoConfig:
    require_file(path, "mobility.file")
    options = {node.tag: node.attrib["value"] for node in _parse(path).iter() if node.get("value")}
    if "net-file" not in options:
        raise InputError(f"{path} names no net-file.")
    files = [
        path.parent / name.strip()
        for option in ("net-file", "route-files", "additional-files")
        for name in options.get(option, "").split(",")
        if name.strip()
    ]
    for file in files:
        require_file(file, str(path))
    try:
        begin_s, end_s, step_s = (
            float(parseTime(options.get(option, default)))
            for option, default in (("begin", "0"), ("end", "-1"), ("step-length", "1"))
        )
    except (TypeError, ValueError):
        raise InputError(f"{path}: begin, end and step-length must be times.") from None
    return SumoConfig(begin_s, end_s if end_s >= 0 else None, step_s, files[0], (path, *files))


def read_area(network: Path) -> Area:
    shapes = (lane.attrib["shape"].split() for lane in _parse(network).iter("lane"))
    roads = [np.array([point.split(",")[:2] for point in shape], float) for shape in shapes]
    if not roads:
        raise InputError(f"{network} has no lanes.")
    return Area(tuple(roads))


def _parse(path: Path) -> ET.Element:
    try:
        return ET.parse(path).getroot()
    except ET.ParseError as error:
        raise InputError(f"{path} is not valid XML: {error}.") from None
