"""Episodes for an environment in a forked process, such as a worker of `AsyncVectorEnv`.

polars' threads do not survive a fork, and a run would wait for them for ever. So the episodes
run in a `WorkerProcess`, which ends when its pipe is closed.
"""

import os
import warnings
import weakref
from collections.abc import Callable
from contextlib import closing, suppress
from operator import methodcaller
from typing import Any

import cloudpickle

from cosim._io.worker_process import MessagePipe, WorkerProcess
from cosim.core.arrays import Ints
from cosim.errors import RunError
from cosim.gym.episode import Episodes, TimeStep
from cosim.gym.task import Task
from cosim.scenario.model import Scenario

_IMPORTED_IN = os.getpid()
_STOP_TIMEOUT_S = 10  # for the worker to end its SUMO and delete its files


class EpisodesInWorker:
    """Has the methods of `Episodes`. The worker starts on first use, also after `close`."""

    def __init__(self, episodes: Episodes) -> None:
        self._episodes = episodes
        self._pipe: MessagePipe | None = None

    def check(self) -> None:
        """As `Episodes.check`."""
        self._call(methodcaller("check"))

    def reset(self, seed: int) -> TimeStep:
        """As `Episodes.reset`."""
        time_step: TimeStep = self._call(methodcaller("reset", seed))
        return time_step

    def step(self, choices: Ints) -> TimeStep:
        """As `Episodes.step`."""
        time_step: TimeStep = self._call(methodcaller("step", choices))
        return time_step

    def close(self) -> None:
        """End the worker, and its episode with it."""
        if self._pipe is not None:
            self._pipe = None
            self._stop_worker()

    def _start(self) -> MessagePipe:
        pickled = cloudpickle.dumps(self._episodes)
        worker = WorkerProcess(__name__, os.environ)
        self._stop_worker = weakref.finalize(self, worker.stop, _STOP_TIMEOUT_S)
        self._pipe = worker.pipe
        worker.pipe.send(pickled)
        return worker.pipe

    def _call(self, method: Callable[[Episodes], object]) -> Any:
        try:
            pipe = self._pipe or self._start()
            pipe.send(method)
            result, warned = pipe.receive()
        except (EOFError, ConnectionError):
            self.close()
            raise RunError("The process that ran this environment's episodes has died.") from None
        for warning in warned:
            warnings.warn(warning, stacklevel=2)
        if isinstance(result, Exception):
            raise result
        return result


def episodes_for(
    scenario: Scenario, make_task: Callable[[Scenario], Task]
) -> Episodes | EpisodesInWorker:
    """In this process, unless it was forked since this module was imported."""
    episodes = Episodes(scenario, make_task)
    return episodes if os.getpid() == _IMPORTED_IN else EpisodesInWorker(episodes)


def serve(pipe: MessagePipe) -> None:
    """The worker's main function."""
    with (
        suppress(EOFError, ConnectionError, KeyboardInterrupt),
        closing(pipe),
        closing(cloudpickle.loads(pipe.receive())) as episodes,
    ):
        while True:
            method = pipe.receive()
            with warnings.catch_warnings(record=True) as warned:
                try:
                    result = method(episodes)
                except Exception as error:
                    result = error
            pipe.send((result, [one.message for one in warned]))
