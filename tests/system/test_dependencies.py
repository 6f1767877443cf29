"""A short way through every library. test_install.py repeats it on their lowest versions."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions, requires, version

import geopandas
import polars as pl
import pytest
from distributed import LocalCluster
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

import cosim
from cosim.cli import main
from cosim.reproduce.drawing import new_figure, save
from tests import ROOT
from tests.support.campaigns import write_campaign

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]
SUMO = ("eclipse-sumo", "libsumo", "sumo-data", "sumolib", "traci")
DECLARED = {
    canonicalize_name(needed.name): needed.specifier
    for needed in map(Requirement, PROJECT["dependencies"] + EXTRAS["cluster"] + EXTRAS["gym"])
    if needed.marker is None or needed.marker.evaluate()
}


@pytest.mark.slow
def test_every_imported_library_is_declared():
    modules = set()
    for file in (ROOT / "cosim").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                modules |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                modules.add(node.module)
    libraries = {name.partition(".")[0] for name in modules} - {*sys.stdlib_module_names, "cosim"}
    libraries.discard("backports" if sys.version_info >= (3, 14) else "compression")  # for zstd
    homes = packages_distributions()
    # pydantic pins its core, distributed its dask, and numba its llvmlite.
    declared = {*DECLARED, "pydantic-core", "dask", "llvmlite"}
    assert [
        name for name in libraries if declared.isdisjoint(map(canonicalize_name, homes[name]))
    ] == []


def test_the_pins_are_allowed_and_no_later_numba_is():
    lines = (ROOT / "constraints.txt").read_text().splitlines()[1:]
    pins = {canonicalize_name(name): pin for name, pin in (line.split("==") for line in lines)}
    for name, allowed in DECLARED.items():
        assert pins[name] in allowed and version(name) in allowed, name
    numba = Version(pins["numba"])
    assert f"{numba.major}.{numba.minor + 1}" not in DECLARED["numba"]


def test_all_of_sumo_is_pinned_to_one_version():
    installed = {
        canonicalize_name(Requirement(text).name) for name in SUMO for text in requires(name) or ()
    }
    assert {name for name in installed if "sumo" in name} <= set(SUMO)
    assert {str(DECLARED[name]) for name in SUMO} == {f"=={version('libsumo')}"}


def test_a_run_is_stored_reported_and_exported(tmp_path):
    out = tmp_path / "run [1]"
    assert main(["run", "--set", "duration_s=30", "--out", str(out)]) == 0
    results = cosim.load_results(out)
    delivered = sum(figures["d2d"] + figures["i2d"] for figures in results.policies.values())
    assert len(results.requests.drop_nulls("delivery_time_s")) == delivered > 100
    assert main(["report", str(out)]) == 0  # unlike the run, this fails if the report does
    assert "optimal" in (out / "report.html").read_text()
    assert main(["export", str(out)]) == 0
    deliveries = geopandas.read_file(out / "map.gpkg", layer="deliveries")
    assert (len(deliveries), deliveries.crs) == (delivered, None)


@pytest.mark.slow
def test_a_campaign_runs_on_dask(tmp_path):
    text = 'replications = 1\n[base]\nduration_s = 20\nseed = 4\nmobility.source = "poisson"'
    sweep = ["sweep", str(write_campaign(tmp_path, text)), "--out", str(tmp_path / "out")]
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        assert main([*sweep, "--scheduler", cluster.scheduler_address]) == 0
    run = pl.read_csv(tmp_path / "out" / "runs.csv").row(
        by_predicate=pl.col("policy") == "optimal", named=True
    )
    here = cosim.run(
        cosim.Scenario(duration_s=20, seed=run["seed"], mobility={"source": "poisson"})
    )
    assert run["energy_per_delivery_mj"] == pytest.approx(
        here.policies["optimal"]["energy_per_delivery_mj"]
    )
    assert (tmp_path / "out" / "report.html").exists()


def test_a_figure_is_drawn(tmp_path):
    figure = new_figure(3, 2)
    figure.add_subplot().plot([0, 1], label="line")
    figure.legend(loc="outside lower center")
    save(figure, tmp_path / "line", ["x"], [[0], [1]])
    assert (tmp_path / "line.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "line.pdf").read_bytes().startswith(b"%PDF")
