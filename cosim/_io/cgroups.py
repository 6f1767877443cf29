"""The limits that a container or a batch job sets through Linux's control groups.

A group is bound by its own limits and by those of every group above it. In version 1 each
controller has a tree of groups; in version 2 there is one tree for all.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_MEMBERSHIP = Path("/proc/self/cgroup")
_ROOT = Path("/sys/fs/cgroup")


def memory_limit_bytes() -> float:
    """Infinite if there is none."""
    limits = [math.inf]
    for group in _groups("memory"):
        limits += _numbers(group / "memory.max") or _numbers(group / "memory.limit_in_bytes")
    return min(limits)


def cpu_quota_cores() -> float:
    """The CPU time that may be used per unit of time. Infinite if there is no quota."""
    quotas = [math.inf]
    for group in _groups("cpu"):
        version_1 = group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us"
        match _numbers(group / "cpu.max") or _numbers(*version_1):
            case [quota_us, period_us] if quota_us > 0:  # version 1 has -1 for none
                quotas.append(quota_us / period_us)
    return min(quotas)


def _groups(controller: str) -> Iterator[Path]:
    """The folders of our group and of those above it. A container may see only the topmost."""
    with suppress(OSError):
        for line in _MEMBERSHIP.read_text(errors="surrogateescape").splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers:
                tree = _ROOT
            elif controller in controllers.split(","):
                tree = _ROOT / controller
            else:
                continue
            group = PurePosixPath(name.lstrip("/"))
            yield from (tree / each for each in (group, *group.parents))


def _numbers(*files: Path) -> list[int]:
    """Those in the files. There are none if a file is missing, or says "max"."""
    try:
        return [int(word) for file in files for word in file.read_text().split()]
    except (OSError, ValueError):
        return []
