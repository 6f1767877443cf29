"""The `cosim` command. Each subcommand imports its heavy libraries only when it runs."""

import argparse
import os
import pkgutil
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import NoReturn

from cosim.cli import commands
from cosim.errors import CosimError, CosimWarning, InputError, printable
from cosim.version import __version__

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2
_REPEAT_AFTER_S = 1.0


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    received: list[int] = []
    try:
        with _signals_unwind(received), _plain_warnings():
            exit_code: int = arguments.execute(arguments)
            sys.stdout.flush()
            return exit_code
    except BaseException as error:
        # An interrupt can surface as another error: numba wraps it, and SUMO gets Ctrl-C too.
        if received:
            _print_error("cosim: interrupted.")
            return 128 + received[0]
        if isinstance(error, BrokenPipeError):  # the reader of our output has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return EXIT_FAILED
        if not isinstance(error, CosimError | OSError | MemoryError):
            sys.excepthook = lambda *fault: _print_error(
                "".join(traceback.format_exception(*fault)).rstrip()
            )
            raise
        _print_error(f"cosim: error: {str(error) or 'out of memory.'}")
        return EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILED


def _print_error(text: str) -> None:
    """Other libraries' errors and warnings may quote users' files too."""
    print(printable(text), file=sys.stderr)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(printable(message))  # a shell's pattern can bring any file name here


def _parser() -> argparse.ArgumentParser:
    # No abbreviations: a later flag would make a script's abbreviation ambiguous.
    parser = _Parser(
        prog="cosim",
        description="Co-simulation of D2D data offloading among vehicles.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"cosim {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for _, name, _ in pkgutil.iter_modules(commands.__path__):
        module = import_module(f"{commands.__name__}.{name}")
        text = module.__doc__
        command = subparsers.add_parser(name, help=text, description=text, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(execute=module.execute)
    return parser


@contextmanager
def _signals_unwind(received: list[int]) -> Iterator[None]:
    """Ctrl-C and a scheduler's SIGTERM both unwind the stack, which stops SUMO."""

    ended = threading.Event()

    class Interrupt(KeyboardInterrupt):
        def __del__(self) -> None:
            """Python drops an exception that is raised in a callback from C, so it comes again."""
            if not ended.is_set():
                threading.Thread(target=repeat, daemon=True).start()

    def repeat() -> None:
        if not ended.wait(_REPEAT_AFTER_S):
            signal.raise_signal(received[0])

    def interrupt(number: int, frame: object) -> None:
        received.append(number)
        raise Interrupt

    before = {
        number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        ended.set()
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    def show(message: Warning | str, *details: object, **more: object) -> None:
        _print_error(f"cosim: warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("default", CosimWarning)
        warnings.showwarning = show
        yield
