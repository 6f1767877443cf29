"""A TraCI connection to a SUMO program that this process started, and to no other.

SUMO listens on every interface until its one client has connected, and has no option to choose
one. It opens the port before it loads anything, so trying often keeps that moment short.
"""

import os
import socket
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from sumolib.miscutils import getFreeSocketPort

from cosim.errors import RunError
from cosim.mobility.sumo.install import TRACI_OVERRIDES, environment, program
from cosim.mobility.sumo.launch import Launch, child_process, stopped_error

_hidden = {name: os.environ.pop(name) for name in TRACI_OVERRIDES if name in os.environ}
try:
    import traci.connection
    import traci.main  # gives connections their domains, even if traci is libsumo already
    from traci import constants
finally:
    os.environ.update(_hidden)

__all__ = ["COMMAND_REFUSED", "CONNECTION_LOST", "constants", "traci_connection"]

# Taken from the module that raises them: importing libsumo replaces those in traci.exceptions.
COMMAND_REFUSED = traci.connection.TraCIException
CONNECTION_LOST = (traci.connection.FatalTraCIError, ConnectionError)
_CONNECT_RETRY_S = 0.001
_CONNECT_WAIT_S = 60.0
_WATCH_S = 0.1


@contextmanager
def traci_connection(
    program_name: str, launch: Launch
) -> Iterator[tuple[Any, subprocess.Popen[bytes]]]:
    """A connection to a new SUMO, and its process, which is killed when the block ends.

    If SUMO stops, the error carries its own message.
    """
    port = getFreeSocketPort()
    command = [program(program_name), *launch.relative_arguments, "--remote-port", str(port)]
    with child_process(command, launch.log, environment()) as process:
        connection = _connect(port, process, launch)
        try:
            _identify(connection, port, process, launch)
            yield connection, process
        except COMMAND_REFUSED as error:
            raise stopped_error(process, launch.log, "SUMO stopped", str(error)) from None
        except CONNECTION_LOST:
            raise stopped_error(process, launch.log, "SUMO stopped") from None
        finally:
            process.kill()  # first, or a busy SUMO would keep close() waiting
            with suppress(Exception):
                _shut_socket(connection)
                connection.close(wait=False)


def _connect(port: int, process: subprocess.Popen[bytes], launch: Launch) -> Any:
    deadline_s = time.monotonic() + _CONNECT_WAIT_S
    while process.poll() is None and time.monotonic() < deadline_s:
        try:
            return traci.connection.Connection("127.0.0.1", port, process, None, False)
        except ConnectionError:
            time.sleep(_CONNECT_RETRY_S)
    raise _not_started(port, process, launch)


def _identify(connection: Any, port: int, process: subprocess.Popen[bytes], launch: Launch) -> None:
    """Wait for SUMO to load its input, and check that it is ours that answers."""
    answered = threading.Event()

    def watch() -> None:  # another program that holds the port may never answer
        while not answered.wait(_WATCH_S):
            if process.poll() is not None:
                _shut_socket(connection)

    threading.Thread(target=watch, daemon=True).start()
    try:
        loaded = connection.simulation.getOption("configuration-file")
    except (COMMAND_REFUSED, *CONNECTION_LOST):
        raise _not_started(port, process, launch) from None
    finally:
        answered.set()
    # The folder has a random name; SUMO may spell the rest of the path differently.
    if launch.log.parent.name not in loaded:
        raise _port_taken(port)


def _shut_socket(connection: Any) -> None:
    with suppress(OSError, AttributeError):  # it is closed already
        connection._socket.shutdown(socket.SHUT_RDWR)


def _not_started(port: int, process: subprocess.Popen[bytes], launch: Launch) -> RunError:
    error = stopped_error(process, launch.log, "SUMO did not start")
    # A SUMO that runs on, or has lost a client that was not this one, served someone else.
    taken = process.poll() in (None, 0) or "tcpip::Socket" in str(error)
    return _port_taken(port) if taken else error


def _port_taken(port: int) -> RunError:
    return RunError(
        f"SUMO did not let cosim connect: another program took its TraCI port ({port}). Run "
        'again, or use mobility.backend = "libsumo" without --gui, which opens no port.'
    )
