"""The cores that may be used, and threads to fill them. Kernels release the GIL."""

import math
import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from cosim._io.cgroups import cpu_quota_cores

T = TypeVar("T")

_MOST_THREADS = 4  # each repeats the preparation of a search, so more gain little


def usable_cores() -> int:
    """The cores that this process may use, which in a container or a batch job are fewer."""
    if sys.platform == "linux":
        return math.ceil(min(len(os.sched_getaffinity(0)), cpu_quota_cores()))
    else:
        return os.cpu_count() or 1


def allowed_threads() -> int:
    """As many as cores, or fewer if OMP_NUM_THREADS, which Dask and batch scripts set, says so."""
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    limit = int(asked) if asked.isdecimal() else 0
    return min(limit or _MOST_THREADS, _MOST_THREADS, usable_cores())


def share_cores(processes: int) -> None:
    """For one of that many alike: keep to its part of the cores, unless a limit is set already."""
    os.environ.setdefault("OMP_NUM_THREADS", str(max(usable_cores() // processes, 1)))


def map_in_threads(work: Callable[[int], T], parts: int) -> list[T]:
    """``work`` for each of two or more parts, in order. No thread outlives the call."""
    with ThreadPoolExecutor(parts - 1) as pool:
        later = pool.map(work, range(1, parts))
        return [work(0), *later]
