"""XML files of any size, element by element."""

from collections.abc import Iterator
from pathlib import Path
from xml.parsers import expat

from cosim.errors import InputError
from cosim.text import open_text

Element = tuple[str, dict[str, str], int, int]  # tag, attributes, line, and depth from 0
_CHARACTERS_AT_ONCE = 1 << 16


def elements(path: Path) -> Iterator[Element]:
    parser = expat.ParserCreate("utf-8")  # the text is decoded already, whatever it declares
    found: list[Element] = []
    depth = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        found.append((tag, attributes, parser.CurrentLineNumber, depth))
        depth += 1

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1

    parser.StartElementHandler, parser.EndElementHandler = start, end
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
