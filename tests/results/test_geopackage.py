"""RSUs in the run folder and in its export."""

import shutil
from pathlib import Path

import geopandas
import polars as pl
import pytest
import shapely

import cosim
from cosim.cli import main
from cosim.results.geography import sent_last_by_rsus
from tests import ROOT
from tests.support.runs import poisson
from tests.views.scenarios import mixed


def test_the_export_has_the_rsus_and_a_line_for_each_delivery_that_one_completed(tmp_path):
    results = cosim.run(mixed(tmp_path))
    assert results.rsus.rows() == [(f"RSU{n + 1}", 250 + 500 * n, 0) for n in range(6)]
    assert main(["export", str(results.folder)]) == 0
    rsus, links, deliveries = (
        geopandas.read_file(results.folder / "map.gpkg", layer=name)
        for name in ("rsus", "rsu_links", "deliveries")
    )
    assert list(zip(rsus["rsu"], rsus.geometry.x, rsus.geometry.y, strict=True)) == (
        results.rsus.rows()
    )
    counts = results.summary.select("d2d", "rsu", "i2d").sum().row(0, named=True)
    assert deliveries["outcome"].value_counts().to_dict() == counts

    last = results.transfers.filter(kind="rsu", completed=True).join(
        results.requests.filter(outcome="rsu"), on=["policy", "request"], how="semi"
    )
    found = links[["policy", "request", "provider"]].itertuples(index=False, name=None)
    assert sorted(found) == sorted(last.select("policy", "request", "sender").rows())
    assert len(links) > 50
    assert links.length.to_numpy() == pytest.approx(links["distance_m"].to_numpy())
    starts = shapely.get_point(links.geometry.to_numpy(), 0)
    assert shapely.equals(starts, rsus.set_index("rsu").geometry[links["provider"]].array).all()


def test_a_vehicle_with_the_id_of_an_rsu_is_not_taken_for_it():
    requests = pl.DataFrame({"request": [0, 1], "distance_m": [5.0, 20.0]}).with_columns(
        outcome=pl.lit("rsu"), provider=pl.lit("7"), delivery_x_m=3.0, delivery_y_m=4.0
    )
    rsus = pl.DataFrame({"rsu": ["7"], "x_m": [0.0], "y_m": [0.0]})
    assert sent_last_by_rsus(requests, rsus)["request"].to_list() == [0]


def test_rsus_that_deliver_nothing_have_an_empty_layer_of_links():
    results = cosim.run(poisson(duration_s=5, rsus__spacing_m=500, policies=["cellular"]))
    assert main(["export", str(results.folder)]) == 0
    assert geopandas.read_file(results.folder / "map.gpkg", layer="rsu_links").empty


def test_a_folder_from_before_rsus_has_none(tmp_path):
    copy = shutil.copytree(ROOT / "tests/stored/v1/run", tmp_path / "run")
    for results in (cosim.load_results(copy), cosim.run(poisson(duration_s=2))):
        assert (results.rsus.columns, len(results.rsus)) == (["rsu", "x_m", "y_m"], 0)


@pytest.mark.parametrize("name", ["wow!", "a.zip!b", "a;b?c#d", "zip:"])
def test_a_folders_name_is_not_read_as_a_url(name, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "tests/stored/v1/run", tmp_path / name)
    monkeypatch.chdir(tmp_path)
    assert main(["export", name]) == 0
    assert [path.name for path in Path.cwd().iterdir()] == [name]
    sites = geopandas.read_file((tmp_path / name / "map.gpkg").rename("plain.gpkg"), layer="sites")
    assert set(sites["enb"]) == set(cosim.load_results(name).cells["enb"])
