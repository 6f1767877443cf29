"""Finds SUMO in its wheel and runs its programs, whatever SUMO_HOME says."""

import importlib.util
import os
import subprocess
from collections.abc import Sequence
from pathlib import Path

from cosim.errors import RunError

SYSTEM_PACKAGES = "libgl1 libx11-6 libxext6 libxrender1 libatomic1 libexpat1"
# With these set, `import traci` gives another library, and `import libsumo` a broken one.
TRACI_OVERRIDES = ("LIBSUMO_AS_TRACI", "LIBTRACI_AS_TRACI")
_MISSING_LIBRARY_SIGNS = ("error while loading shared libraries", "cannot open shared object")
_SHOWN_LINES = 15


def sumo_home() -> Path:
    # find_spec does not run the package, which would change os.environ.
    spec = importlib.util.find_spec("sumo")
    if spec is None or spec.origin is None or not (Path(spec.origin).parent / "bin").is_dir():
        raise RunError(
            "SUMO was not found. Reinstall d2d-cosim, which brings the eclipse-sumo package, "
            "and check that no file named sumo.py hides it."
        )
    return Path(spec.origin).parent


def program(name: str) -> str:
    return str(sumo_home() / "bin" / name)


def environment() -> dict[str, str]:
    """For SUMO's processes: its schemas and projection data must match its version."""
    projections = str(sumo_home() / "data" / "proj")
    own = {"SUMO_HOME": str(sumo_home()), "PROJ_LIB": projections, "PROJ_DATA": projections}
    return {name: value for name, value in os.environ.items() if name not in TRACI_OVERRIDES} | own


def run_program(
    name: str, arguments: Sequence[str], folder: Path | None = None, if_failed: str = ""
) -> str:
    """Run one of SUMO's programs to its end; returns what it printed."""
    try:
        done = subprocess.run(
            [program(name), *arguments],
            cwd=folder,
            env=environment(),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        )
    except OSError as error:
        raise RunError(f"Cannot start {program(name)}: {error.strerror}.") from None
    if done.returncode != 0:
        raise failure(if_failed or f"{name} failed", done.stdout, done.returncode)
    return done.stdout


def failure(what: str, output: str, exit_code: int | None) -> RunError:
    """An error that shows SUMO's own words."""
    lines = [line for line in output.splitlines() if line.strip()]
    first_error = next((n for n, line in enumerate(lines) if line.startswith("Error")), None)
    shown = lines[-_SHOWN_LINES:] if first_error is None else lines[first_error:][:_SHOWN_LINES]
    if exit_code is not None and exit_code < 0:
        what += f" (killed by signal {-exit_code})"
    message = "\n  ".join([f"{what}:", *shown]) if shown else f"{what}, and left no message."
    if any(sign in output for sign in _MISSING_LIBRARY_SIGNS):
        message += (
            "\nSUMO needs system libraries that are missing. On Debian or Ubuntu:\n"
            f"  sudo apt-get install {SYSTEM_PACKAGES}"
        )
    return RunError(message)


if __name__ == "__main__":  # the Makefile's check before it runs or tests anything
    try:
        run_program("sumo", ["--version"])
    except RunError as refusal:
        raise SystemExit(str(refusal)) from None
