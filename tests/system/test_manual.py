"""The manual as a site, the docstrings behind it, and the citation.

test_install.py runs the tutorial.
"""

import ast
import importlib
import importlib.util
import re
import shutil
import subprocess
import sys
import threading
from functools import cache, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
import yaml

import cosim
from tests import ROOT
from tests.support.pages import is_excerpt
from tests.support.reports import chromium

PACKAGES = ["cosim", "cosim.plugins", "cosim.analytic"]
PACKAGES += ["cosim.gym"] if importlib.util.find_spec("cosim.gym") else []


@cache
def public_names():
    """The file that defines each, and its definition with the statement that follows."""
    return {
        f"{package}.{name}": definition(package, name)
        for package in PACKAGES
        for name in importlib.import_module(package).__all__
    }


def definition(module, name):
    """Follows imports in the source, as a constant does not know its module."""
    file = Path(importlib.util.find_spec(module).origin)
    tree = ast.parse(file.read_bytes())
    for node, following in zip(tree.body, [*tree.body[1:], None], strict=True):
        targets = getattr(node, "targets", [getattr(node, "target", None)])
        assigned = {
            getattr(n, "id", None) for target in targets if target for n in ast.walk(target)
        }
        if name in {getattr(node, "name", None), *assigned}:
            return file, node, following
    for node in ast.walk(tree):
        for alias in node.names if isinstance(node, ast.ImportFrom) else ():
            if (alias.asname or alias.name) == name:
                return definition(node.module, alias.name)
    raise AssertionError(f"{module} neither defines nor imports {name}")


def test_ruff_requires_docstrings_wherever_a_public_name_is_defined():
    def is_enforced(file):
        ruff = [sys.executable, "-m", "ruff", "check", "--no-cache", "--stdin-filename", file]
        bare = "class Bare:\n    def method(self) -> None: ...\n\n\ndef function() -> None: ...\n"
        said = subprocess.run(ruff, input=bare, cwd=ROOT, capture_output=True, text=True).stdout
        return all(rule in said for rule in ("D101", "D102", "D103"))

    files = {file for file, _, _ in public_names().values()}
    assert ROOT / "cosim/core/transfers.py" in files  # which defines only constants
    assert sorted(str(file) for file in files if not is_enforced(file)) == []


def test_every_public_name_has_a_docstring():
    """ruff does not ask for one below a constant."""

    def has_one(node, following):
        if isinstance(node, ast.ClassDef | ast.FunctionDef):
            return ast.get_docstring(node)
        return isinstance(following, ast.Expr) and isinstance(following.value, ast.Constant)

    assert [name for name, (_, *nodes) in public_names().items() if not has_one(*nodes)] == []


def build(project, site):
    mkdocs = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", site]
    return subprocess.run(mkdocs, cwd=project, capture_output=True, text=True)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    built = build(ROOT, folder)
    assert built.returncode == 0, built.stderr
    return folder


@pytest.mark.slow
def test_the_api_reference_has_every_public_name(site):
    anchors = set(re.findall(r'id="(cosim[\w.]*)"', (site / "api.html").read_text("utf-8")))
    assert sorted(public_names().keys() - anchors) == []


@pytest.mark.slow
def test_a_link_out_of_the_docs_leads_to_a_copy(site):
    assert 'href="repository/examples/flash_crowd.py.html"' in (site / "demand.html").read_text()
    assert "FlashCrowd" in (site / "repository/examples/flash_crowd.py.html").read_text()
    assert 'href="../outputs.html#metrics"' in (site / "repository/CONTRIBUTING.html").read_text()


def test_broken_links_and_anchors_fail_the_build(tmp_path):
    config = yaml.safe_load((ROOT / "mkdocs.yml").read_text())
    config |= {"nav": ["index.md"], "plugins": [], "extra_css": []}
    (tmp_path / "mkdocs.yml").write_text(yaml.safe_dump(config))
    for folder in ("docs", "tools"):
        (tmp_path / folder).mkdir()
    shutil.copy(ROOT / "tools/manual.py", tmp_path / "tools")
    (tmp_path / "NOTES.md").write_text("# Notes\n")
    (tmp_path / "docs/unlisted.md").write_text("# Unlisted\n")
    broken = ["gone.md", "#no-anchor", "../gone.py", "../NOTES.md#no-note"]
    (tmp_path / "docs/index.md").write_text("\n".join(f"[link]({target})" for target in broken))
    built = build(tmp_path, tmp_path / "site")
    assert built.returncode != 0
    assert "Aborted with 5 warnings" in built.stdout + built.stderr


@pytest.mark.slow
def test_the_site_is_searchable_and_loads_nothing_from_other_hosts(site):
    for file in site.rglob("*.html"):
        loaded = r'<(?!a )\w+ [^>]*(?:src|href)="(?:\w+:)?//[^"]*'
        assert re.findall(loaded, file.read_text("utf-8")) == [], file.name

    handler = partial(SimpleHTTPRequestHandler, directory=site)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server, chromium() as browser:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        home, elsewhere = f"http://127.0.0.1:{server.server_port}/", []

        def guard(route):
            if route.request.url.startswith(home):
                route.continue_()
            else:
                elsewhere.append(route.request.url)
                route.abort()

        try:
            page = browser.new_page()
            page.context.route("**/*", guard)
            page.goto(home)
            page.get_by_placeholder("Search").press_sequentially("backhaul")
            page.locator(".md-search-result__link[href*='caches.html']").first.wait_for()
        finally:
            server.shutdown()
    assert elsewhere == []


def test_the_index_lists_every_page_and_the_readme_leads_to_it():
    linked = set(re.findall(r"\(([\w-]+\.md)", (ROOT / "docs/index.md").read_text("utf-8")))
    assert linked == {page.name for page in (ROOT / "docs").glob("*.md")} - {"index.md"}
    assert "(docs/index.md)" in (ROOT / "README.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        ("b 2\nc 3", True),
        ("a 1\n...\nc 3", True),
        ("a 1\nc 3", False),
        ("b 2.", False),
        ("2", False),
    ],
)
def test_shown_output_must_match_line_by_line(shown, expected):
    assert is_excerpt(shown, "a 1\nb 2\nc 3\n") == expected


def test_the_citation_has_the_version_of_the_package():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == cosim.__version__
