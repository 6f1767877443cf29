"""How much memory a run may take on this machine."""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

from cosim._io.cgroups import memory_limit_bytes

PROCESS_BYTES = 250e6  # Python, the libraries and the kernels


def machine_bytes() -> float:
    """For all our processes together: the RAM, or the cap of a container or a batch job."""
    if sys.platform == "win32":  # it promises no memory that it lacks, so a run fails cleanly
        return math.inf
    else:
        return min(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), memory_limit_bytes())


def free_bytes() -> float:
    """For the data of one run in this process."""
    free = machine_bytes() - PROCESS_BYTES
    if sys.platform == "linux":  # `ulimit -v` and `-d`, which count what is merely reserved
        import resource

        with suppress(OSError):
            pages = Path("/proc/self/statm").read_text().split()
            for kind, used in ((resource.RLIMIT_AS, pages[0]), (resource.RLIMIT_DATA, pages[5])):
                if (cap := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                    free = min(free, cap - int(used) * resource.getpagesize())
    return max(free, 0)
