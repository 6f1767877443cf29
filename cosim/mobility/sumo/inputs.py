"""Every file that SUMO reads for a configuration, and the outputs that those files ask for."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path
from urllib.parse import unquote

from cosim._io.compression import compression_name
from cosim._io.text import encoding_of, require_file
from cosim._io.xml_stream import elements
from cosim.errors import InputError
from cosim.mobility.sumo.install import sumo_home


class Use(Enum):
    XML = auto()  # read, and may name further files
    DATA = auto()  # read
    IMAGE = auto()  # shown by sumo-gui, if it exists
    OUTPUT = auto()


_USES = {
    "href": Use.XML,
    "edgesFile": Use.DATA,
    "imgFile": Use.IMAGE,
    "osgFile": Use.IMAGE,
    "file": Use.OUTPUT,
    "output": Use.OUTPUT,
    "dest": Use.OUTPUT,
}
_USES_BY_TAG = {
    **{(tag, "file"): Use.XML for tag in ("calibrator", "rerouter", "variableSpeedSign")},
    ("decal", "file"): Use.IMAGE,
}
_OUTPUT_PARAMETERS = ("file", "device.ssm.file", "device.toc.file")  # the first, of a signal
_CLASS_OF_BUILT_IN_TYPE = {
    "DEFAULT_VEHTYPE": "passenger", "DEFAULT_BIKETYPE": "bicycle", "DEFAULT_TAXITYPE": "taxi",
    "DEFAULT_RAILTYPE": "rail", "DEFAULT_PEDTYPE": "pedestrian",
    "DEFAULT_CONTAINERTYPE": "container",
}  # fmt: skip
_RENAMED_CLASSES = {
    **{f"public_{name}": name for name in ("emergency", "authority", "army")},
    "public_transport": "bus", "transport": "truck", "lightrail": "tram",
    "cityrail": "rail_urban", "rail_slow": "rail",
}  # fmt: skip


def expanded(text: str) -> str:
    """As in SUMO: ${NAME} is a variable, empty if unset, and ~ at an entry's start is home."""
    text = re.sub(r"(?<![^,])~[^,]*", lambda found: os.path.expanduser(found[0]), text)  # noqa: PTH111
    return re.sub(r"\$\{(.+?)\}", lambda found: _variable(found[1]), text)


def locate(name: str, folder: Path) -> Path:
    """The file that SUMO means by a name. It may come from Windows, or have %20 for a space."""
    name = expanded(name.strip())
    places = [folder / text for text in (name, unquote(name), unquote(name).replace("\\", "/"))]
    path = next(filter(os.path.exists, places), places[0])
    tidy = Path(os.path.normpath(path))
    return tidy if tidy.resolve() == path.resolve() else path.resolve()  # ".." after a link


def _variable(name: str) -> str:
    if name == "SUMO_HOME":  # the wheel's own `sumo` command sets it
        return os.environ.get(name) or str(sumo_home())
    return os.environ.get(name, "")


def references(tag: str, attributes: dict[str, str]) -> Iterator[tuple[str, Use]]:
    """The attributes of an element that name a file."""
    if tag == "param" and attributes.get("key") in _OUTPUT_PARAMETERS:
        yield "value", Use.OUTPUT
    elif not _USES.keys().isdisjoint(attributes):
        for name, value in attributes.items():
            if name in _USES and value:
                yield name, _USES_BY_TAG.get((tag, name), _USES[name])


@dataclass
class Inputs:
    folder: Path  # of the configuration
    # True for a file that SUMO must get as an edited copy.
    files: dict[Path, bool] = field(default_factory=dict)
    shape_files: tuple[Path, ...] = ()
    types: dict[str, dict[str, str]] = field(default_factory=dict)  # each vType's attributes
    vehicle_types: set[str] = field(default_factory=set)
    person_types: set[str] = field(default_factory=set)  # containers count as persons
    person_ids: set[str] = field(default_factory=set)  # those of flows too

    @property
    def class_of_type(self) -> dict[str, str]:
        """Of the types that the files define, as far as they tell."""
        return {name: found for name in self.types if (found := self._class_of(name))}

    def _class_of(self, name: str, derived: tuple[str, ...] = ()) -> str | None:
        if name not in self.types or name in derived:
            return _CLASS_OF_BUILT_IN_TYPE.get(name)
        given = self.types[name]
        if "refId" in given and "vClass" not in given:
            return self._class_of(given["refId"], (*derived, name))
        own = given.get("vClass", "passenger")
        return _RENAMED_CLASSES.get(own, own)

    def named(self, name: str, use: Use, naming_file: Path) -> Path:
        # SUMO seeks data in its working folder, which for a user is that of the configuration.
        if use is Use.DATA and (path := locate(name, self.folder)).exists():
            return path
        return locate(name, naming_file.parent)

    def add(self, path: Path, use: Use, named_in: str, within: tuple[Path, ...] = ()) -> None:
        """Note a file and, if it is XML, all that it names."""
        if use is Use.OUTPUT or (use is Use.IMAGE and not path.is_file()):
            return
        if path in within:
            raise InputError(f"{named_in}: {path} includes itself.")
        require_file(path, named_in)
        if path in self.files:
            return
        self.files[path] = use is Use.XML and not _sumo_decodes(path)
        if use is not Use.XML:
            return
        for tag, attributes, line, _ in elements(path):
            if tag == "poly" and path not in self.shape_files:
                self.shape_files += (path,)
            elif tag == "vType" and "id" in attributes:
                self.types[attributes["id"]] = attributes
            elif tag in ("vehicle", "trip", "flow"):
                self.vehicle_types.add(attributes.get("type", "DEFAULT_VEHTYPE"))
            elif tag in ("person", "personFlow", "container", "containerFlow"):
                self.person_types.add(attributes.get("type", "DEFAULT_PEDTYPE"))
                self.person_ids.add(attributes.get("id", ""))
            for name, inner_use in references(tag, attributes):
                self.files[path] = True
                inner = self.named(attributes.get(name, ""), inner_use, path)
                self.add(inner, inner_use, f"{path}, line {line}", (*within, path))


def _sumo_decodes(path: Path) -> bool:
    return encoding_of(path).startswith("utf-8") and compression_name(path) in (None, "gzip")
