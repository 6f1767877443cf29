"""For starting another Python that finds what this one does."""

import os
import sys
from pathlib import Path


def same_imports() -> dict[str, str]:
    """The environment variable that gives it this search path, from any folder."""
    return {"PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)}
