"""The package, installed away from the checkout as users install it."""

import json
import os
import shutil
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

import cosim
from tests import ROOT

pytestmark = pytest.mark.install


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


@pytest.mark.parametrize("package", [from_wheel, from_git_url])
def test_cosim_run_works_once_installed(package, tmp_path):
    call(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    tools = tmp_path / "venv" / "bin"
    pins = ("--constraint", ROOT / "constraints.txt")
    call(tools / "pip", "install", "--no-compile", *pins, package(tmp_path), cwd=tmp_path)
    call(tools / "cosim", "run", "--set", "duration_s=60", "--out", "out", cwd=tmp_path)
    stored = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert stored["policies"] == cosim.run(cosim.Scenario(duration_s=60)).policies
    assert "site-packages/cosim/sumo_networks/street" in call(
        tools / "cosim", "doctor", cwd=tmp_path
    )
    shutil.rmtree(tmp_path / "venv")


def lowest_versions():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for text in project["dependencies"] + project["optional-dependencies"]["cluster"]:
        needed = Requirement(text)
        (lowest,) = (bound.version for bound in needed.specifier if bound.operator in (">=", "=="))
        yield f"{needed.name}=={lowest}"


def test_the_lowest_declared_versions_work(tmp_path):
    call(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    python = tmp_path / "venv" / "bin" / "python"
    packages = ("--no-compile", "--only-binary", ":all:", "pytest", "hypothesis")
    call(python, "-m", "pip", "install", *packages, *lowest_versions(), cwd=tmp_path)
    # The readers use most of polars, and their tests are quick.
    names = ("dependencies", "cells", "osm", "doubtful_input", "metrics", "parameters")
    files = [next(ROOT.glob(f"tests/**/test_{name}.py")) for name in names]
    options = ("-p", "no:cacheprovider", "--basetemp", tmp_path / "tests", "--disable-warnings")
    own = {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    call(python, "-m", "pytest", *options, *files, cwd=tmp_path, env=os.environ | own)
    shutil.rmtree(tmp_path / "venv")
