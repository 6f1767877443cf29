"""The errors a user can meet. Each carries a message that is complete without a traceback."""

import difflib
import os
import re
import traceback
import warnings
from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

# Controls other than tab and line feed, then the marks that break lines or reorder text.
_UNPRINTABLE = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]"
)


def printable(text: str) -> str:
    """With the characters that a terminal would obey spelled out, as Python does."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


class _Printable(Exception):
    """Messages quote users' files, and end on a terminal whoever prints them."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(printable(arg) if isinstance(arg, str) else arg for arg in args))


class CosimError(_Printable):
    """Base of every error that cosim raises on purpose."""


class InputError(CosimError, ValueError):
    """A setting or an input file is wrong. The command exits with 2."""


class RunError(CosimError, RuntimeError):
    """The input was accepted but the run failed. The command exits with 1."""


class CosimWarning(_Printable, UserWarning):
    """The run goes on, but its numbers may not mean what the user expects."""


def warn(message: str) -> None:
    """Issue a ``CosimWarning``."""
    warnings.warn(message, CosimWarning, stacklevel=2)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word, or nothing if none is near."""
    nearest = difflib.get_close_matches(word.lower(), list(known), n=1, cutoff=0.6)
    return f" Did you mean '{nearest[0]}'?" if nearest else ""


def plugin_fault(error: BaseException) -> str:
    """What went wrong in a user's code, and the lines of it that led there."""
    package = str(Path(__file__).parent) + os.sep
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((package, "<frozen")) and "importlib" not in frame.filename
    ]
    places = "".join(f"\n  {f.filename}, line {f.lineno}: {f.line}" for f in frames[:5])
    if isinstance(error, SystemExit):
        return f"It called sys.exit({', '.join(map(repr, error.args))}).{places}"
    return f"{type(error).__name__}: {error}{places}"


def blaming(plugin: str, error_type: type[CosimError] = RunError) -> AbstractContextManager[None]:
    """Around a call into a plug-in: all that it raises but Ctrl-C is reported under its name.

    ``sys.exit()`` says nothing about the input, so it is always a RunError.
    """
    return _Blaming(plugin=plugin, error_type=error_type)


@dataclass
class _Blaming(AbstractContextManager[None]):
    """A class, because ``contextmanager`` would let a StopIteration through."""

    plugin: str
    error_type: type[CosimError]

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if error is not None and not isinstance(error, KeyboardInterrupt):
            error_type = self.error_type if isinstance(error, Exception) else RunError
            raise error_type(f"{self.plugin} failed. {plugin_fault(error)}") from error


def listed(items: Iterable[str], last_word: str = "and") -> str:
    """As in "a, b and c", for one item or more."""
    *others, last = items
    return f"{', '.join(others)} {last_word} {last}" if others else last
