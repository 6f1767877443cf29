"""How much of the machine is ours."""

import os
import sys


def usable_cores() -> int:
    """The cores that this process may use, which under a batch system are fewer than exist."""
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    else:
        return os.cpu_count() or 1
