"""Watching the processes that a command starts."""

import subprocess
import time
from contextlib import contextmanager, suppress

import psutil

from tests.support.runs import COSIM


def wait_for(condition, timeout_s=300):
    deadline = time.monotonic() + timeout_s
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return found


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextmanager
def started(*arguments, **options):
    """A cosim command in a process group of its own, killed with its children at the end."""
    process = subprocess.Popen(
        [*COSIM, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        **options,
    )
    with process:
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                for child in psutil.Process(process.pid).children(recursive=True):
                    child.kill()
            process.kill()


def busy_sumo(process):
    """The process that runs SUMO for a command, once it is well under way."""

    def find():
        assert process.poll() is None, process.stderr.read()
        for child in psutil.Process(process.pid).children():
            with suppress(psutil.NoSuchProcess):
                if child.name() != "netconvert" and child.cpu_times().user > 0.8:
                    return child

    return wait_for(find)
