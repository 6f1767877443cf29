"""manifest.json: what produced a run."""

import hashlib
import platform
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from cosim.results.folder import FORMAT_VERSION
from cosim.version import __version__

_LIBRARIES = ("numpy", "numba", "scipy", "polars", "pydantic")


def manifest(
    backend: str, input_files: Iterable[Path], timing: dict[str, float], files: Iterable[str]
) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": versions(),
        "code_sha256": code_sha256(),
        "platform": platform.platform(),
        "backend": backend,
        "input_sha256": {str(path): file_sha256(path) for path in input_files},
        "timing": timing,
        "files": sorted(files),
    }


@cache
def versions() -> dict[str, str]:
    return {
        "cosim": __version__,
        "sumo": metadata.version("eclipse-sumo"),
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in _LIBRARIES},
    }


@cache
def code_sha256() -> str:
    """Of the package's source, which can change while its version number does not."""
    package = Path(__file__).parent.parent
    listing = sorted(
        f"{path.relative_to(package).as_posix()} {file_sha256(path)}"
        for path in package.rglob("*.py")
    )
    return hashlib.sha256("\n".join(listing).encode()).hexdigest()


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
