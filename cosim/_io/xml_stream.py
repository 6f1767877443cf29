"""XML files of any size, element by element."""

from collections.abc import Collection, Iterator
from pathlib import Path
from xml.parsers import expat

from cosim._io.text import open_text
from cosim.errors import InputError

TRUE_WORDS = ("1", "true", "yes", "on", "x", "t")  # as SUMO reads a switch
Element = tuple[str, dict[str, str], int, int]  # tag, attributes, line, and depth from 0
TEXT = "#text"
_CHARACTERS_AT_ONCE = 1 << 16


def elements(path: Path, with_text: Collection[str] = ()) -> Iterator[Element]:
    """The tags of ``with_text`` come once more as they end, with their text under ``TEXT``."""
    parser = expat.ParserCreate("utf-8")  # the text is decoded already, whatever it declares
    found: list[Element] = []
    pieces: list[str] = []
    depth = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        found.append((tag, attributes, parser.CurrentLineNumber, depth))
        depth += 1

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1

    def end_with_text(tag: str) -> None:
        end(tag)
        if tag in with_text:
            found.append((tag, {TEXT: "".join(pieces).strip()}, parser.CurrentLineNumber, depth))
        pieces.clear()

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    if with_text:
        parser.CharacterDataHandler = pieces.append
        parser.EndElementHandler = end_with_text
    with open_text(path) as text:
        try:
            while chunk := text.read(_CHARACTERS_AT_ONCE):
                parser.Parse(chunk)
                yield from found
                found.clear()
            parser.Parse("", True)
        except expat.ExpatError as error:
            cause = f"not valid XML: {expat.ErrorString(error.code)}"
            if not chunk:
                cause = "the file is cut off" if depth else "the file holds no XML"
            raise InputError(f"{path}, line {error.lineno}: {cause}.") from None
    yield from found
