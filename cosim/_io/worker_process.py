"""A fresh Python that exchanges pickled messages with this one, over its standard streams.

Unlike those of multiprocessing, it may be started by a daemon, and never runs the user's script.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path
from typing import IO, Any

from cosim._io.array_pickler import ArrayPickler
from cosim.errors import RunError


class MessagePipe:
    """One end of the connection."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self.incoming = incoming
        self.outgoing = outgoing

    def send(self, message: object) -> None:
        """Raises OSError if the other end is gone."""
        ArrayPickler(self.outgoing, pickle.HIGHEST_PROTOCOL).dump(message)
        self.outgoing.flush()

    def receive(self) -> Any:
        """Raises EOFError if the other end is gone."""
        try:
            return pickle.load(self.incoming)
        except pickle.UnpicklingError as error:  # it ended within a message
            raise EOFError from error

    def close(self) -> None:
        self.incoming.close()
        with suppress(OSError):  # what is still buffered may have no reader
            self.outgoing.close()


class WorkerProcess:
    """It calls ``serve(pipe)`` of a module, with the other end of ``self.pipe``."""

    def __init__(self, module: str, variables: Mapping[str, str], log: Path | None = None) -> None:
        """What it prints goes to standard error, or to ``log``, in whose folder it then works."""
        with ExitStack() as stack:
            messages = stack.enter_context(log.open("ab")) if log else None
            try:
                self.process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__, module],
                    cwd=log.parent if log else None,
                    env={**variables, **same_imports()},
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=messages,
                )
            except OSError as error:
                raise RunError(f"Cannot start {sys.executable}: {error.strerror}.") from None
        assert self.process.stdin is not None
        assert self.process.stdout is not None
        self.pipe = MessagePipe(incoming=self.process.stdout, outgoing=self.process.stdin)

    def stop(self, timeout_s: float) -> None:
        """Close the pipe, and give it that long to end by itself."""
        self.pipe.close()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(timeout_s)
        self.kill()

    def kill(self) -> None:
        """End it at once, before it can complain of a closed pipe."""
        self.process.kill()
        self.process.wait()
        self.pipe.close()


def same_imports() -> dict[str, str]:
    """The environment variable that gives another Python this search path, from any folder."""
    return {"PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)}


def _pipe_to_parent() -> MessagePipe:
    """The messages get descriptors of their own, because SUMO and plug-ins may print or read."""
    incoming = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
    outgoing = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), sys.stdin.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    return MessagePipe(incoming=incoming, outgoing=outgoing)


if __name__ == "__main__":
    pipe = _pipe_to_parent()  # first, as an import may print
    import_module(sys.argv[1]).serve(pipe)
