"""Runs tasks in processes of this machine.

concurrent.futures would fail every run in progress when one worker dies, so each has its own pipe.
"""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from cosim.campaign.task import Done, Task, run_in_place
from cosim.errors import CosimWarning, warn

_STOP_WAIT_S = 5.0


def default_jobs() -> int:
    """The cores that this process may use, which under a batch system are fewer than exist."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def run_locally(tasks: Sequence[Task], jobs: int) -> Iterator[Done]:
    """A run whose worker dies gets one more try."""
    queue, retried = deque(tasks), set[str]()
    busy: dict[Connection, _Worker] = {}
    try:
        while queue or busy:
            while queue and len(busy) < jobs:
                worker = _Worker()
                busy[worker.pipe] = worker
                worker.give(queue.popleft())
            pipe = wait(list(busy))[0]
            assert isinstance(pipe, Connection)
            worker = busy[pipe]
            try:
                done = pipe.recv()
            except (EOFError, OSError):
                cause = busy.pop(pipe).stop()
                if worker.task.key in retried:
                    yield Done(worker.task.key, None, f"Its worker {cause}, on both tries.")
                else:
                    warn(f"A worker {cause}. Its run (seed {worker.task.scenario.seed}) restarts.")
                    retried.add(worker.task.key)
                    queue.append(worker.task)
                continue
            if queue:
                worker.give(queue.popleft())
            yield done
            if worker.task.key == done.key:
                busy.pop(pipe).stop()
    finally:
        for worker in busy.values():
            worker.stop()


class _Worker:
    task: Task

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # polars' threads do not survive a fork
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end,))
        # An ignored signal stays ignored in the child: Ctrl-C reaches only us, and we stop it.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            self._process.start()
        finally:
            signal.signal(signal.SIGINT, handler)
        far_end.close()

    def give(self, task: Task) -> None:
        self.task = task
        with suppress(OSError):  # a dead worker is noticed when its pipe is read
            self.pipe.send(task)

    def stop(self) -> str:
        """Returns how the process ended."""
        self._process.terminate()
        self._process.join(_STOP_WAIT_S)
        self._process.kill()
        self._process.join()
        self.pipe.close()
        code = self._process.exitcode or 0
        if code >= 0:
            return f"exited with code {code}"
        hint = ", as happens when memory runs out" if -code == signal.SIGKILL else ""
        return f"was killed by {signal.Signals(-code).name}{hint}"


def _serve(pipe: Connection) -> None:
    warnings.simplefilter("ignore", CosimWarning)  # the client gave them when it checked the input
    stopping = threading.Event()

    def unwind(number: int, frame: object) -> None:
        stopping.set()
        raise SystemExit(128 + number)

    signal.signal(signal.SIGTERM, unwind)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError, SystemExit):
        while not stopping.is_set():
            done = run_in_place(pipe.recv())
            if not stopping.is_set():  # numba can turn the exit into an ordinary error
                pipe.send(done)
    os._exit(128 + signal.SIGTERM if stopping.is_set() else 0)  # skips a slow teardown


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os.kill(os.getpid(), signal.SIGTERM)
