"""What a name in SUMO's files stands for on this machine, now."""

import os
import re
from pathlib import Path
from urllib.parse import unquote

from cosim.mobility.sumo.install import sumo_home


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
