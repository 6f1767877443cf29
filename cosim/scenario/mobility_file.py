"""What the name and the first lines of a mobility file say about it."""

import html
import os
import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from cosim.text import first_text

_CONFIG_NAME = re.compile(r"\.(sumo)?cfg$", re.IGNORECASE)
_TRACE_NAME = re.compile(r"(?<!\.toml)\.(xml|csv|tsv|txt|parquet)(\.gz)?$", re.IGNORECASE)
CONFIG_ROOTS = ("configuration", "sumoConfiguration")


def is_mobility_file(path: str | os.PathLike[str]) -> bool:
    """As opposed to a scenario file."""
    return any(kind.search(Path(path).name) for kind in (_CONFIG_NAME, _TRACE_NAME))


def implied_by(file: object) -> dict[str, Any]:
    """The mobility settings that follow from ``mobility.file``, which may not exist."""
    if not isinstance(file, str | Path) or not _TRACE_NAME.search(str(file)):
        return {"source": "sumo"}
    path = Path(os.path.abspath(os.path.expanduser(file)))  # noqa: PTH100, PTH111
    head = _beginning(path)
    if root_tag(head) in CONFIG_ROOTS:
        return {"source": "sumo"}
    origin = _origin(path, head)
    return {"source": "trace"} | ({} if origin is None else {"recorded_on": origin})


def root_tag(head: str) -> str | None:
    """Of the XML that begins with ``head``."""
    found = re.match(r"(?>\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE.*?>)*<([\w.-]+)", head, re.DOTALL)
    return found[1] if found else None


def _origin(trace: Path, head: str) -> Path | None:
    """The configuration, or else the network, by the options that SUMO notes in its output."""
    networks, outputs = _listed(head, "net-file"), _listed(head, "fcd-output")
    if not networks or root_tag(head) != "fcd-export":
        return None
    # The names are relative to where SUMO ran, which the trace's own name gives away.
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
        return first_text(path)
    except (OSError, ValueError):  # whoever reads the file in earnest says why
        return ""
