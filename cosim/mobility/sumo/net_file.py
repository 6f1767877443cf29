"""The area of a SUMO network, read from its file: the roads and the projection."""

from pathlib import Path

from cosim._io.xml_stream import elements
from cosim.core.arrays import Floats
from cosim.errors import InputError
from cosim.geography.area import Area
from cosim.geography.projection import Projection
from cosim.geography.sumo_shapes import parse_shape
from cosim.scenario.traffic import ROAD_MOTOR_VEHICLES


def read_area(
    network: Path, vehicle_classes: tuple[str, ...], shape_files: tuple[Path, ...] = ()
) -> Area:
    """Footpaths and railways count as roads only if their vehicles can carry a device."""
    classes = {*ROAD_MOTOR_VEHICLES, *vehicle_classes, "all"}
    roads: list[Floats] = []
    others: list[Floats] = []
    projection = None
    for tag, given, line, _ in elements(network):
        if tag == "location":
            projection = Projection.of_location(given, network)
        elif tag == "lane":
            try:
                shape = parse_shape(given["shape"])
            except (KeyError, ValueError):
                raise InputError(f"{network}, line {line}: the lane has no valid shape.") from None
            allowed = classes.intersection((given.get("allow") or "all").split())
            if len(shape):
                (roads if allowed and given.get("disallow") != "all" else others).append(shape)
    roads = roads or others
    if not roads:
        raise InputError(f"{network} has no lanes, so it is not a SUMO network.")
    if projection is not None:
        projection.check_scale(roads[0][0], network)
    return Area(tuple(roads), projection=projection, shape_files=shape_files, network_file=network)


def read_offset_m(network: Path) -> Floats:
    """What was added to the original coordinates, whether or not they had a projection."""
    given = next((given for tag, given, _, _ in elements(network) if tag == "location"), {})
    try:
        return parse_shape(given.get("netOffset", "0,0")).reshape(2)
    except ValueError:
        raise InputError(f"{network}: its netOffset is not a position.") from None
