"""MkDocs hooks that bring the files which the pages link to outside docs/ into the site.

On a git host such a link works as it is. In the site it leads to a copy under repository/. A link
to a file that does not exist is left alone, so that the strict build reports it.
"""

import os
import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

COPIES = "repository/"
LANGUAGES = {".py": "python", ".toml": "toml", ".sh": "sh", ".cff": "yaml"}  # shown as pages
_TARGET = re.compile(r"(?<=\]\()[^\s():#]+(?=[#)])")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    docs = Path(config.docs_dir)
    unread = [docs / page.src_uri for page in files.documentation_pages()]
    while unread:
        page = unread.pop()
        for target in _TARGET.findall(page.read_text("utf-8")):
            source = _linked(page, target, docs)
            if source and files.get_file_from_path(_uri(source, docs)) is None:
                files.append(_copy(source, config))
                if source.suffix == ".md":
                    unread.append(source)
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    docs, uri = Path(config.docs_dir), page.file.src_uri
    origin = docs.parent / uri.removeprefix(COPIES) if uri.startswith(COPIES) else docs / uri
    if not origin.is_file():  # source code, shown as it is
        return markdown

    def moved(target: re.Match[str]) -> str:
        source = _linked(origin, target[0], docs)
        if source is None:
            return target[0]
        return posixpath.relpath(_uri(source, docs), posixpath.dirname(uri) or ".")

    return _TARGET.sub(moved, markdown)


def _linked(page: Path, target: str, docs: Path) -> Path | None:
    source = Path(os.path.normpath(page.parent / target))
    return source if source.is_file() and source.is_relative_to(docs.parent) else None


def _uri(source: Path, docs: Path) -> str:
    if source.is_relative_to(docs):
        return source.relative_to(docs).as_posix()
    name = source.relative_to(docs.parent).as_posix()
    return COPIES + name + (".md" if source.suffix in LANGUAGES else "")


def _copy(source: Path, config: MkDocsConfig) -> File:
    docs = Path(config.docs_dir)
    content = source.read_bytes()
    if language := LANGUAGES.get(source.suffix):
        name = source.relative_to(docs.parent).as_posix()
        content = f"# {name}\n\n````{language}\n{content.decode()}````\n".encode()
    uri = _uri(source, docs)
    return File.generated(config, uri, content=content, inclusion=InclusionLevel.NOT_IN_NAV)
