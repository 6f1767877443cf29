"""The package, installed away from the checkout as users install it."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import cosim
from tests import ROOT
from tests.support.pages import blocks, follow, is_excerpt, steps

pytestmark = pytest.mark.slow
AWAY = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def call(*line, cwd, env=None):
    done = subprocess.run(list(map(str, line)), cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def from_wheel(folder):
    call(sys.executable, "-m", "build", "--outdir", folder / "dist", ROOT, cwd=folder)
    (wheel,) = (folder / "dist").glob("*.whl")
    return wheel


def from_git_url(folder):
    """A repository of the files as they are now, committed or not."""
    repository = folder / "repository"
    for name in call("git", "ls-files", "-co", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).is_file():
            (repository / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, repository / name)
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for step in (["init"], ["add", "."], [*identity, "commit", "-m", "Test"]):
        call("git", *step, cwd=repository)
    return f"git+{repository.as_uri()}"


def check_installation(venv, folder):
    command = venv / "bin" / "cosim"
    call(command, "run", "--set", "duration_s=60", "--out", "out", cwd=folder, env=AWAY)
    stored = json.loads((folder / "out" / "summary.json").read_text())
    assert stored["policies"] == cosim.run(cosim.Scenario(duration_s=60)).policies
    said = call(command, "doctor", cwd=folder, env=AWAY)
    assert "site-packages/cosim/sumo_networks/street" in said
    shutil.rmtree(venv)


def test_the_tutorial_runs_as_written_from_a_wheel(tmp_path):
    folder, programs = tmp_path / "lesson", tmp_path / "programs"
    folder.mkdir()
    shutil.copy(from_wheel(tmp_path), folder)
    # This Python, but none of the commands that are installed beside it.
    programs.mkdir()
    (programs / "python3").symlink_to(Path(sys.executable).resolve())
    pip = {"PIP_CONSTRAINT": (ROOT / "constraints.txt").as_uri(), "PIP_COMPILE": "0"}
    env = AWAY | pip | {"PATH": f"{programs}{os.pathsep}{os.defpath}", "PYTHONUTF8": "1"}

    lesson = steps(ROOT / "docs" / "tutorial.md")
    printed = follow(lesson, folder, env)
    for step, output in zip(lesson, printed, strict=True):
        assert is_excerpt(step.shown, output), f"{step.script}now prints\n{output}"
    assert sum(bool(step.shown) for step in lesson) == len(lesson) - 1  # all but the installation

    (table,) = (text for language, text in blocks(ROOT / "README.md") if language == "text")
    assert is_excerpt(table, printed[1]), f"The README's run now prints\n{printed[1]}"
    check_installation(folder / ".venv", tmp_path)


def test_cosim_run_works_once_installed_from_a_git_url(tmp_path):
    call(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    pip = (tmp_path / "venv" / "bin" / "pip", "install", "--no-compile")
    pins = ("--constraint", ROOT / "constraints.txt")
    call(*pip, *pins, from_git_url(tmp_path), cwd=tmp_path, env=AWAY)
    check_installation(tmp_path / "venv", tmp_path)


def lowest_versions():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    for text in project["dependencies"] + extras["cluster"] + extras["gym"]:
        needed = Requirement(text)
        (lowest,) = (bound.version for bound in needed.specifier if bound.operator in (">=", "=="))
        if needed.marker is None or needed.marker.evaluate():
            yield f"{needed.name}=={lowest}"


def test_the_lowest_declared_versions_work(tmp_path):
    call(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    python = tmp_path / "venv" / "bin" / "python"
    packages = ("--no-compile", "--only-binary", ":all:", "pytest", "hypothesis")
    call(python, "-m", "pip", "install", *packages, *lowest_versions(), cwd=tmp_path)
    # The readers use most of polars, and their tests are quick.
    names = ("dependencies", "cells", "osm", "doubtful_input", "metrics", "parameters")
    names += ("packed_files", "request_logs")
    files = [next(ROOT.glob(f"tests/**/test_{name}.py")) for name in names]
    options = ("-p", "no:cacheprovider", "--basetemp", tmp_path / "tests", "--disable-warnings")
    own = {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    call(python, "-m", "pytest", *options, *files, cwd=tmp_path, env=os.environ | own)
    shutil.rmtree(tmp_path / "venv")
