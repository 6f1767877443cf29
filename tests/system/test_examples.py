"""Everything in examples/ runs as its first lines say, and so does the guide to Python."""

import ast
import re
import shlex
import subprocess
import sys

import nbformat
import pytest

import cosim
from cosim.assembly.choices import choose
from cosim.scenario.loading import parse_override
from cosim.scenario.pluggable import Pluggable
from tests import ROOT
from tests.support.notebooks import execute, printed, shown
from tests.support.pages import blocks
from tests.support.runs import figures_of

EXAMPLES = ROOT / "examples"
NOTEBOOK = EXAMPLES / "first_study.ipynb"
BRIEF = {"mobility.source": "poisson", "duration_s": 70, "policies": ["optimal"]}


def documented_settings(file):
    text = ast.get_docstring(ast.parse(file.read_text())) or ""
    line = re.search(rf"^cosim run (.*examples/{file.name}:.*)", text, re.MULTILINE)
    return line and dict(map(parse_override, shlex.split(line[1])[1::2]))


def is_for_gym(file):
    """tests/gym runs those."""
    return re.search(r"^\s*(import cosim\.gym|from cosim\.gym\b)", file.read_text(), re.MULTILINE)


PLUGINS = {
    file: settings
    for file in sorted(EXAMPLES.glob("*.py"))
    if not is_for_gym(file) and (settings := documented_settings(file))
}


def test_no_example_goes_untested():
    left_by_use = {"__pycache__", ".ipynb_checkpoints", "runs"}
    files = {file for file in EXAMPLES.iterdir() if file.name not in left_by_use}
    others = files - {NOTEBOOK, *PLUGINS}
    assert [file.name for file in others if file.suffix != ".py" or not is_for_gym(file)] == []


def test_there_is_an_example_of_every_kind_of_plug_in(monkeypatch):
    monkeypatch.chdir(ROOT)
    scenarios = [cosim.load_scenario(None, settings) for settings in PLUGINS.values()]
    bases = {choice.part.__base__ for one in scenarios for choice in choose(one).plugins}
    assert bases == set(Pluggable.__subclasses__())


@pytest.mark.slow
@pytest.mark.parametrize("file", PLUGINS, ids=lambda file: file.name)
def test_a_plug_in_runs_and_changes_the_figures(file, monkeypatch):
    monkeypatch.chdir(ROOT)
    without = {key: value for key, value in PLUGINS[file].items() if ":" not in str(value)}
    mine, usual = (
        list(figures_of(cosim.load_scenario(None, BRIEF | settings)).values())[-1]
        for settings in (PLUGINS[file], without)
    )
    assert mine["d2d"] > 0 and mine != usual


@pytest.mark.slow
def test_the_notebook_goes_from_a_run_to_a_figure_with_intervals(tmp_path):
    notebook = nbformat.read(NOTEBOOK, 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code)
    (sizes,) = (cell for cell in code if "parameters" in cell.metadata.get("tags", ()))
    sizes.source = "DURATION_S, REPLICATIONS = 20, 2"
    execute(notebook, tmp_path)

    tables = "".join(table for cell in code for table in shown(cell, "text/html"))
    assert "Offloading efficiency" in tables and "±" in tables and "__main__:GoodEnough" in tables
    assert sum(len(shown(cell, "image/png")) for cell in code) == 2
    text = "".join(map(printed, code))
    assert "0 runs are stored, 6 to do" in text and "\x1b" not in text
    assert cosim.load_campaign(tmp_path / "runs/timeouts").summary["n"].max() == 2


@pytest.mark.slow
def test_the_guide_to_python_runs_as_one_script_with_no_guard(tmp_path):
    code = [text for language, text in blocks(ROOT / "docs/python.md") if language == "python"]
    (tmp_path / "study.py").write_text("\n".join(code))
    options = {"cwd": tmp_path, "text": True, "capture_output": True, "timeout": 900}
    done = subprocess.run([sys.executable, "study.py"], **options)
    assert done.returncode == 0, done.stderr
    assert sorted(file.name for file in tmp_path.glob("*.pdf")) == ["distance.pdf", "saving.pdf"]
    runs = cosim.load_campaign(tmp_path / "runs/patience").runs.filter(policy="__main__:Patient")
    assert runs["mean_delay_s"].to_list() == pytest.approx([2] * 3 + [5] * 3, abs=0.1)
