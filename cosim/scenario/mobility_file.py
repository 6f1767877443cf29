"""What the name and the first lines of a mobility file say about it."""

import html
import os
import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from cosim._io.compression import COMPRESSED_ENDING
from cosim._io.text import binary_kind, first_text, is_folder

_CONFIG_NAME = re.compile(r"\.(sumo)?cfg$", re.IGNORECASE)
_TRACE_NAME = re.compile(
    rf"(?<!\.toml)\.(xml|csv|tsv|txt|parquet|gpkg|gpx|plt|tr|tcl){COMPRESSED_ENDING}?$",
    re.IGNORECASE,
)
CONFIG_ROOTS = ("configuration", "sumoConfiguration")
_TRACE_ROOTS = ("fcd-export", "gpx")
_SETTING_LINE = re.compile(r"""^[ \t]*(\[[\w. "'-]+\]\s*(#.*)?$|[\w."'-]+\s*=)""", re.MULTILINE)
_DATA_LINE = re.compile(r"^[^#=\d\n]*\d+[^=\d\n]+\d[^=\n]*$", re.MULTILINE)  # two numbers


def is_mobility_file(path: str | os.PathLike[str]) -> bool:
    """As opposed to a scenario file. The name decides only where the content does not."""
    path = Path(path)
    head = _beginning(path)
    if is_folder(path) or head.startswith("<") or (head and binary_kind(path)):
        return True
    settings = len(_SETTING_LINE.findall(head))
    rows = len(_DATA_LINE.findall(head))
    if path.suffix.lower() == ".toml":
        return rows > 1 and not settings
    if settings:
        return rows > settings
    has_content = re.search(r"^[ \t]*[^#\s]", head, re.MULTILINE)
    return bool(has_content or _CONFIG_NAME.search(path.name) or _TRACE_NAME.search(path.name))


def implied_by(file: object) -> dict[str, Any]:
    """The mobility settings that follow from ``mobility.file``, which may not exist."""
    if not isinstance(file, str | Path):
        return {"source": "sumo"}
    path = Path(os.path.abspath(os.path.expanduser(file)))  # noqa: PTH100, PTH111
    head = _beginning(path)
    if not _is_trace(path, head):
        return {"source": "sumo"}
    origin = _origin(path, head)
    return {"source": "trace"} | ({} if origin is None else {"recorded_on": origin})


def root_tag(head: str) -> str | None:
    """Of the XML that begins with ``head``."""
    found = re.match(r"(?>\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE.*?>)*<([\w.-]+)", head, re.DOTALL)
    return found[1] if found else None


def _is_trace(path: Path, head: str) -> bool:
    if (root := root_tag(head)) in (*CONFIG_ROOTS, *_TRACE_ROOTS):
        return root in _TRACE_ROOTS
    if is_folder(path) or _TRACE_NAME.search(path.name):
        return True
    if head.startswith("<"):
        return False
    return bool(_DATA_LINE.search(head)) or not _CONFIG_NAME.search(path.name)


def _origin(trace: Path, head: str) -> Path | None:
    """The configuration, or else the network, by the options that SUMO notes in its output."""
    networks = _listed(head, "net-file")
    outputs = _listed(head, "fcd-output")
    if not networks or root_tag(head) != "fcd-export":
        return None
    # The names are relative to where SUMO ran, which follows from the trace's own name.
    places = [trace.parent / networks[0], trace.parent / networks[0].name]
    if outputs and networks[0].is_absolute() == outputs[0].is_absolute():
        places.insert(0, trace.parent / os.path.relpath(networks[0], outputs[0].parent))
    elif outputs and outputs[0].is_absolute():
        places += [folder / networks[0] for folder in (*trace.parents, Path.cwd())]
    network = next((Path(os.path.normpath(p)) for p in places if os.path.isfile(p)), None)  # noqa: PTH113
    if network is None:
        return None
    configs = sorted(file for file in network.parent.glob("*") if _CONFIG_NAME.search(file.name))
    wanted = _input_names(head)
    return next((file for file in configs if _input_names(_beginning(file)) == wanted), network)


def _input_names(text: str) -> list[str]:
    options = ("net-file", "route-files", "additional-files")
    return [file.name for option in options for file in _listed(text, option)]


def _listed(text: str, option: str) -> list[Path]:
    found = re.search(rf"<{option}\s+value=([\"'])(.+?)\1", text)
    names = html.unescape(found[2]).split(",") if found else []
    return [Path(unquote(name.strip()).replace("\\", "/")) for name in names]


def _beginning(path: Path) -> str:
    try:
        # A pipe can be read only once.
        return first_text(path).replace("\r", "\n") if path.is_file() else ""
    except (OSError, ValueError):  # whoever reads the file in full says why
        return ""
