"""The options of a SUMO configuration, and what they do with files."""

import re
import xml.etree.ElementTree as ET
from pathlib import Path
from tempfile import TemporaryDirectory

from cosim._io.text import open_text
from cosim._io.writing import writing
from cosim.errors import InputError, RunError, warn
from cosim.mobility.sumo.install import failure, run_program

DISCARD = "NUL"  # SUMO's name for the null device, on every system
# XML that can name further files, to read or to write.
NAMING_INPUTS = ("net-file", "route-files", "additional-files", "weight-files", "load-state")
GUI_INPUTS = ("edgedata-files", "alternative-net-file", "selection-file")
INPUTS = (
    *NAMING_INPUTS,
    *GUI_INPUTS,
    "astar.all-distances", "astar.landmark-distances", "phemlight-path",
    "device.fcd-replay.files", "device.ssm.filter-edges.input-file",
)  # fmt: skip
# Left unset, the first would open a file for every vehicle.
DISCARDED = ("device.ssm.file", "device.toc.file")
_OUTPUT = re.compile(r"(.*[-.]output|netstate-dump|pedestrian\.jupedsim\.(wkt|py))(\..*)?|save-.*")
_DROPPED = (
    "log", "message-log", "error-log", "output-prefix", "output-suffix", "configuration-file",
    "remote-port", "num-clients",  # cosim is the only client, and chooses the port
    "gui-settings-file",  # the window has cosim's own
)  # fmt: skip


def is_dropped(option: str) -> bool:
    """Whether the option is about what SUMO writes or shows, or makes it wait for a program."""
    return option in _DROPPED or _OUTPUT.fullmatch(option) is not None


def read_options(path: Path, *, to_run: bool) -> dict[str, str]:
    """As SUMO reads them: under their full names, with their variables still in place.

    A configuration that only describes a trace need not be one that this SUMO accepts.
    """
    with open_text(path) as file:
        text = re.sub(r"^\s*<\?xml.*?\?>", "", file.read(), flags=re.DOTALL)
    try:
        root = ET.fromstring(text)
    except ET.ParseError as error:
        raise InputError(f"{path} is not a SUMO configuration in valid XML: {error}.") from None
    if not len(root) or root.tag in ("net", "routes", "additional"):
        return {}
    try:
        root = _saved_by_sumo(text, path)
    except RunError:
        if to_run:
            raise
    return {node.tag: value for node in root.iter() if (value := node.get("value"))}


def _saved_by_sumo(text: str, path: Path) -> ET.Element:
    # From a copy in the working folder, SUMO leaves the names of files as they are written.
    with TemporaryDirectory(prefix="cosim-") as folder:
        copy = Path(folder, "copy.sumocfg")
        with writing(copy):
            copy.write_text(text, "utf-8")
        arguments = ["-c", copy.name, "--save-configuration", "stdout"]
        output = run_program("sumo", arguments, Path(folder), f"SUMO cannot read {path}")
    saved = re.search(r"<sumoConfiguration.*</sumoConfiguration>", output, re.DOTALL)
    if saved is None:
        raise failure(f"SUMO does not simulate with {path}", output, 0)
    for error in re.findall(r"^Error: (.*(?:\n .*)*)", output, re.MULTILINE):
        warn(f"{path}: SUMO runs without an option. {' '.join(error.split())}")
    return ET.fromstring(saved[0])
