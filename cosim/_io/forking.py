"""Refuses work that would never end in a forked process.

A fork copies no threads. Once polars has started its threads, a forked process hands work to them
and waits for ever. A process that was forked before then starts its own, and works.
"""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path

from cosim.errors import RunError

_POLARS_THREAD = re.compile(r"polars-\d+|async-executor")


class _PolarsThreads:
    ran_at_fork = False
    are_lost = False


def watch_forks() -> None:
    """Only Linux lists a process's threads, and only there did Python ever fork by default."""
    if sys.platform == "linux":
        os.register_at_fork(before=_before_fork, after_in_child=_after_fork)


def refuse_if_forked(what: str) -> None:
    """Call it before using polars. ``what`` begins the message."""
    if _PolarsThreads.are_lost:
        raise RunError(
            f"{what} would hang in this process: it was forked from one that had used polars, as "
            "every run does, and polars' threads do not survive a fork. Start the processes with "
            'multiprocessing.get_context("spawn"), or call cosim.sweep in the main process.'
        )


def _before_fork() -> None:
    for thread in Path("/proc/self/task").glob("*"):
        with suppress(OSError):  # it has just ended
            if _POLARS_THREAD.match((thread / "comm").read_text(errors="replace")):
                _PolarsThreads.ran_at_fork = True
                return


def _after_fork() -> None:
    _PolarsThreads.are_lost = _PolarsThreads.ran_at_fork
