"""Episodes for an environment in a forked process, such as a worker of `AsyncVectorEnv`.

polars' threads do not survive a fork, and a run would wait for them for ever. So the episodes
run in a fresh interpreter, which ends when its connection does.
"""

import os
import subprocess
import sys
import warnings
import weakref
from collections.abc import Callable
from contextlib import closing, suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any

import cloudpickle

from cosim._io.interpreter import same_imports
from cosim.core.arrays import Ints
from cosim.errors import RunError
from cosim.gym.episode import Episodes, TimeStep
from cosim.gym.task import Task
from cosim.scenario.model import Scenario

_IMPORTED_IN = os.getpid()
_PATIENCE_S = 10  # for the interpreter to end its SUMO and delete its files


class FreshEpisodes:
    """Has the methods of `Episodes`. The interpreter starts on first use, also after `close`."""

    def __init__(self, episodes: Episodes) -> None:
        self._episodes = episodes
        self._connection: Any = None

    def check(self) -> None:
        """Finds bad input, and starts no traffic."""
        self._call("check")

    def reset(self, seed: int) -> TimeStep:
        """As `Episodes.begin`."""
        stop: TimeStep = self._call("reset", seed)
        return stop

    def step(self, choices: Ints) -> TimeStep:
        """As `Episodes.answer`."""
        stop: TimeStep = self._call("step", choices)
        return stop

    def close(self) -> None:
        """End the interpreter, and its episode with it."""
        if self._connection is not None:
            self._connection = None
            self._end()

    def _start(self) -> None:
        pickled = cloudpickle.dumps(self._episodes)
        (own, other) = Pipe()
        with other:
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"import {__name__} as m; m.serve({other.fileno()})"],
                stdin=subprocess.DEVNULL,
                env=os.environ | same_imports(),
                pass_fds=[other.fileno()],
            )
        self._connection, self._end = own, weakref.finalize(self, _end, process, own)
        own.send_bytes(pickled)

    def _call(self, *request: object) -> Any:
        try:
            if self._connection is None:
                self._start()
            self._connection.send(request)
            answer, warned = self._connection.recv()
        except (EOFError, ConnectionError):
            self.close()
            raise RunError("The process that ran this environment's episodes has died.") from None
        for warning in warned:
            warnings.warn(warning, stacklevel=2)
        if isinstance(answer, Exception):
            raise answer
        return answer


def episodes_for(
    scenario: Scenario, make_task: Callable[[Scenario], Task]
) -> Episodes | FreshEpisodes:
    """In this process, unless it was forked since this module was imported."""
    episodes = Episodes(scenario, make_task)
    return episodes if os.getpid() == _IMPORTED_IN else FreshEpisodes(episodes)


def serve(handle: int) -> None:
    """The main function of the fresh interpreter."""
    gone = suppress(EOFError, ConnectionError, KeyboardInterrupt)
    with gone, Connection(handle) as caller, closing(caller.recv()) as episodes:
        while True:
            name, *arguments = caller.recv()
            with warnings.catch_warnings(record=True) as warned:
                try:
                    answer = getattr(episodes, name)(*arguments)
                except Exception as error:
                    answer = error
            caller.send((answer, [one.message for one in warned]))


def _end(process: subprocess.Popen[bytes], connection: Any) -> None:
    connection.close()
    with suppress(subprocess.TimeoutExpired):
        process.wait(_PATIENCE_S)
    process.kill()
    process.wait()
