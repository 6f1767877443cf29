"""Files that lie beside the package in a checkout, and inside it in a wheel."""

from pathlib import Path

from cosim.errors import RunError


def bundled(name: str) -> Path:
    package = Path(__file__).parent.parent
    for root in (package, package.parent):
        if (root / name).exists():
            return root / name
    raise RunError(f"{name} is missing from this installation of cosim. Reinstall it.")
