"""A process that does one run after another, so that a run that crashes takes nothing else along.

concurrent.futures would fail every run in progress when one worker dies, so each has its own pipe.
"""

import multiprocessing
import os
import shutil
import signal
import sys
import tempfile
import threading
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from types import ModuleType

from cosim._io.threads import share_cores
from cosim._jit import status
from cosim.campaign.task import Task, TaskResult
from cosim.errors import CosimWarning

if sys.platform == "win32":
    from multiprocessing.connection import PipeConnection as Connection
else:
    from multiprocessing.connection import Connection

_STOP_WAIT_S = 5.0
_TRAFFICS_REMEMBERED = 64
_STARTING = threading.Lock()


class Worker:
    """A run's temporary files go into a folder that is removed by whichever side survives."""

    def __init__(self, scratch: str | None = None, *, daemon: bool = False, jobs: int = 1) -> None:
        """It is one of ``jobs`` on this machine."""
        self._folder = Path(scratch or tempfile.gettempdir(), f"cosim-{uuid.uuid4().hex}")
        self.cache_folder = self._folder / "cache"  # outlasts a run, but not the process
        # The latest comes first.
        self.cached_traffic: deque[str] = deque(maxlen=_TRAFFICS_REMEMBERED)
        context = multiprocessing.get_context("spawn")  # polars' threads do not survive a fork
        self.pipe, far_end = context.Pipe()
        # Closed by `stop` or when we die. Unlike a signal, that lets it unwind on Windows too.
        far_stop_pipe, self._stop_pipe = context.Pipe(duplex=False)
        arguments = far_end, far_stop_pipe, self._folder, jobs
        self._process = context.Process(target=_serve, args=arguments, daemon=daemon)
        with _sigint_ignored(), _main_hidden():
            self._process.start()
        far_end.close()
        far_stop_pipe.close()
        self._result: TaskResult | None = None
        self._has_ended = False
        self._has_compiled = False

    def submit(self, job: Callable[[], TaskResult]) -> None:
        self._has_ended = False
        self._has_compiled = False
        with suppress(OSError):  # a dead worker is noticed when its result is read
            self.pipe.send(job)

    def remember_traffic(self, task: Task) -> None:
        """Note that it will have this run's traffic in its cache, as far as we can tell."""
        if task.sharing.traffic and task.sharing.traffic not in self.cached_traffic:
            self.cached_traffic.appendleft(task.sharing.traffic)

    def receive(self) -> bool:
        """Take its next message. Returns whether the run has ended, with a result or by a death."""
        try:
            message: TaskResult | str | None = self.pipe.recv()
        except (EOFError, OSError):
            message = None
        if isinstance(message, str):  # the kernel that it compiles
            self._has_compiled = True
            status.report(message, worker=self)
        else:
            self._has_ended = True
            self._result = message
        return self._has_ended

    def result(self) -> TaskResult | None:
        """Waits for the run to end. None if the process died."""
        while not self._has_ended:
            self.receive()
        if self._result and self._has_compiled:
            return self._result._replace(has_compiled=True)
        return self._result

    def stop(self) -> str:
        """Returns how the process ended."""
        status.report("", worker=self)
        self.pipe.close()
        self._stop_pipe.close()
        self._process.join(_STOP_WAIT_S)
        self._process.kill()
        self._process.join()
        shutil.rmtree(self._folder, ignore_errors=True)
        code = self._process.exitcode or 0
        if code >= 0:
            return f"exited with code {code}"
        name = {number.value: number.name for number in signal.Signals}.get(-code, str(-code))
        hint = ", as happens when memory runs out" if name == "SIGKILL" else ""
        return f"was killed by {name}{hint}"


def failed_twice(task: Task, how_it_ended: str) -> TaskResult:
    """The result of a run whose worker died, and then the next one too."""
    return TaskResult(key=task.key, record=None, cause=f"Its worker {how_it_ended}, on both tries.")


@contextmanager
def _sigint_ignored() -> Iterator[None]:
    """An ignored signal stays ignored in a child: Ctrl-C reaches only us, and we stop it."""
    if threading.current_thread() is not threading.main_thread():  # no other may set a handler
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


@contextmanager
def _main_hidden() -> Iterator[None]:
    """Else the child would run the user's script again, or look for one called <stdin>."""
    with _STARTING:
        main = sys.modules["__main__"]
        try:
            sys.modules["__main__"] = ModuleType("__main__")
            yield
        finally:
            sys.modules["__main__"] = main


def _serve(pipe: Connection, stop_pipe: Connection, folder: Path, jobs: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows does not hand that down
    share_cores(jobs)
    status.listeners.append(partial(_send_notice, pipe))
    warnings.simplefilter("ignore", CosimWarning)  # the client gave them when it checked the input
    stopping = threading.Event()

    def unwind(number: int, frame: object) -> None:
        stopping.set()
        raise SystemExit(128 + number)

    signal.signal(signal.SIGTERM, unwind)
    threading.Thread(target=_exit_when_closed, args=(stop_pipe, folder), daemon=True).start()
    run_folder = folder / "run"
    tempfile.tempdir = str(run_folder)
    try:
        while not stopping.is_set():
            job = pipe.recv()
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            run_folder.mkdir(exist_ok=True)
            result = job()
            del job  # it may hold large inputs
            shutil.rmtree(run_folder, ignore_errors=True)
            with suppress(OSError):  # unless the cache is in it
                folder.rmdir()
            if not stopping.is_set():  # numba can turn the exit into an ordinary error
                pipe.send(result)
    except (EOFError, OSError, SystemExit):
        pass
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    _exit(folder, 128 + signal.SIGTERM if stopping.is_set() else 0)


def _send_notice(pipe: Connection, kernel: str) -> None:
    with suppress(OSError):  # a client that is gone is noticed elsewhere
        pipe.send(kernel)


def _exit_when_closed(stop_pipe: Connection, folder: Path) -> None:
    with suppress(EOFError, OSError):
        stop_pipe.recv()
    if sys.platform == "win32":  # where os.kill would end the process on the spot
        signal.raise_signal(signal.SIGTERM)
    else:
        os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_STOP_WAIT_S)  # a kernel does not stop for a signal
    _exit(folder, 128 + signal.SIGTERM)


def _exit(folder: Path, code: int) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(code)  # skips a slow teardown
