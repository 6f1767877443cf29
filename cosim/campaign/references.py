"""What SUMO's files mean by their variables and file names on the client.

The attributes that can name a file are not listed here: any value counts that leads to an input.
"""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from html import escape, unescape
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from cosim._io.text import first_text, open_text

# A value in quotes or between tags, if it has one of / \ ~ $. A bare name needs no resolving.
VALUE = re.compile(
    r"""=\s*+"([^"/\\~$<]*+[^"<]++)(?=")|=\s*+'([^'/\\~$<]*+[^'<]++)(?=')"""
    r"""|>([^<>/\\~$]*+[^<>]++)(?=</)"""
)
_VARIABLE = re.compile(r"\$\{([^{}=\0]+)\}")
_CHUNK_CHARACTERS = 1 << 22


class References(NamedTuple):
    variables: dict[str, str | None]  # None for one that is not set
    renamed: dict[Path, dict[str, str]]  # by file: what its values become between mirrored files


def resolve(naming: Iterable[Path], inputs: Sequence[Path]) -> References:
    """``naming`` are those of the ``inputs`` that SUMO reads."""
    places = [*(folder for path in inputs for folder in path.parents[:-1]), *inputs]
    known = {path.resolve(): path for path in dict.fromkeys(places)}
    found = References(variables={}, renamed={})
    for file in naming:
        if not first_text(file).startswith("<"):
            continue
        for value in {match[match.lastindex or 0] for match in _values(file)}:
            text = unescape(value)
            found.variables.update({name: os.environ.get(name) for name in _VARIABLE.findall(text)})
            names = _VARIABLE.sub(lambda match: os.environ.get(match[1], ""), text).split(",")
            moved = [_portable(name, file.parent, inputs, known) for name in names]
            if moved != names:
                found.renamed.setdefault(file, {})[value] = escape(",".join(moved))
    return found


def mirror(path: Path, root: Path) -> Path:
    """The whole path is kept below ``root``, so that relative names between files still hold."""
    return root.joinpath(re.sub(r"\W", "", path.drive), *path.parts[1:])


def _values(file: Path) -> Iterator[re.Match[str]]:
    with open_text(file, quiet=True) as text:
        rest = ""
        while chunk := text.read(_CHUNK_CHARACTERS):
            rest += chunk
            yield from VALUE.finditer(rest)
            rest = rest[max(rest.rfind("<", 0, -1), 0) :]  # the last element may be cut


def _portable(name: str, folder: Path, inputs: Sequence[Path], known: dict[Path, Path]) -> str:
    """If the name leads to an input or its folder, the path to it from ``folder`` in the mirror."""
    written = os.path.expanduser(name.strip())  # noqa: PTH111
    spellings = written, unquote(written), unquote(written).replace("\\", "/")
    path = next(filter(os.path.exists, (folder / each for each in spellings if each)), None)
    if path is None or (target := known.get(path.resolve())) is None:
        return name
    normalised = Path(os.path.normpath(path))
    if normalised in inputs and normalised.resolve() == path.resolve():  # a link keeps its own name
        target = normalised
    root = Path(folder.anchor)
    relative = Path(os.path.relpath(mirror(target, root), mirror(folder, root))).as_posix()
    return relative + "/" * written.endswith("/")
