"""Every reader takes compressed files and Parquet, and names another binary file as such."""

import bz2
import gzip
import io
import json
import lzma
import shutil
import sys
import tarfile
import zipfile

import geopandas
import numpy as np
import polars as pl
import pytest
import shapely
from pyproj import Transformer

from cosim import InputError
from cosim.geography.gis_file import read_features
from tests.support.readers import READERS, read_trace

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

pytestmark = pytest.mark.filterwarnings("error::cosim.CosimWarning")
every_reader = pytest.mark.parametrize("reader", READERS.values(), ids=READERS)


def zipped(data, names=("data/table.csv",)):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("__MACOSX/._table.csv", b"\0\5")
        for name in names:
            file.writestr(name, data)
    return archive.getvalue()


def tarred(data):
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w:gz") as file:
        member = tarfile.TarInfo("table.csv")
        member.size = len(data)
        file.addfile(member, io.BytesIO(data))
    return archive.getvalue()


def as_parquet(data):
    file = io.BytesIO()
    pl.read_csv(data).write_parquet(file)
    return file.getvalue()


PACKINGS = {
    "csv.gz": gzip.compress,
    "csv.bz2": bz2.compress,
    "csv.xz": lzma.compress,
    "csv.zst": lambda data: zstd.compress(data[:20]) + zstd.compress(data[20:]),
    "zip": zipped,
    "parquet": as_parquet,
    "parquet.zip": lambda data: zipped(as_parquet(data), ["table.parquet"]),
}


def saved(path, data):
    path.write_bytes(data)
    return path


@every_reader
@pytest.mark.parametrize("ending", PACKINGS)
def test_a_packed_table_is_read_whatever_its_name(reader, ending, tmp_path):
    data = PACKINGS[ending](reader.text.encode())
    for name in (f"table.{ending}", "table"):
        assert reader.read(saved(tmp_path / name, data)) == reader.expected


@pytest.mark.parametrize("ending", PACKINGS)
def test_a_packed_file_that_is_cut_off_is_refused(ending, tmp_path):
    reader = READERS["requests"]
    data = PACKINGS[ending](reader.text.encode())
    with pytest.raises(InputError, match=r"table is cut off"):
        reader.read(saved(tmp_path / "table", data[:-9]))


@pytest.mark.parametrize("ending", ["csv.gz", "csv.bz2", "csv.xz", "csv.zst"])
def test_a_damaged_file_is_not_called_cut_off(ending, tmp_path):
    data = PACKINGS[ending](b"".join(b"%d\n" % n**3 for n in range(999)))
    with pytest.raises(InputError, match="table cannot be unpacked as"):
        READERS["requests"].read(saved(tmp_path / "table", data[:12] + b"\xff" * 40 + data[52:]))


@every_reader
@pytest.mark.parametrize(
    ("data", "kind"),
    [
        (np.random.default_rng(4).bytes(900), "a binary file"),
        (np.arange(300).tobytes(), "a binary file"),
        (zipped(b"x", ["a.csv", "b.csv"]), "a zip archive of several files"),
        (zipped(b"x", ["[Content_Types].xml", "xl/workbook.xml"]), "a workbook"),
        (tarred(b"x"), "a tar, 7z or RAR archive"),
    ],
    ids=["random", "integers", "zip", "xlsx", "tar"],
)
def test_another_binary_file_is_named_as_such(reader, data, kind, tmp_path):
    for name in ("table.csv", "table.bin"):
        with pytest.raises(InputError, match=f"{name}.* is {kind}") as refusal:
            reader.read(saved(tmp_path / name, data))
        assert "UTF-8" not in str(refusal.value)


def test_a_parquet_column_of_lists_is_named(tmp_path):
    pl.DataFrame({"content": [["a", "b"]]}).write_parquet(tmp_path / "r.parquet")
    with pytest.raises(InputError, match="the column 'content' holds a List"):
        READERS["requests"].read(tmp_path / "r.parquet")


def test_a_folder_may_hold_a_zip_for_each_vehicle(tmp_path):
    (tmp_path / "set").mkdir()
    for name, y in (("car", 30), ("van", 70)):
        saved(tmp_path / f"set/{name}.csv.zip", zipped(f"t,x,y\n0,200,{y}\n1,210,{y}\n"))
    expected = {name: [(200, y), (210, y)] for name, y in (("car", 30), ("van", 70))}
    assert read_trace(tmp_path / "set") == expected
    saved(tmp_path / "set/car.csv", b"t,x,y\n0,200,30\n1,210,30\n")
    assert read_trace(tmp_path / "set") == {"car": expected["car"]}


def layer(text, crs=None):
    table = pl.read_csv(text.encode())
    points = shapely.points(table.select("x", "y").to_numpy())
    fields = table.drop("x", "y").to_dict(as_series=False)
    return geopandas.GeoDataFrame(fields, geometry=points, crs=crs)


def write_layer(features, path):
    if path.suffix == ".gpkg":
        features.to_file(path)
        return path
    crs = features.crs and features.crs.to_json_dict()
    geo = {"primary_column": "geometry", "columns": {"geometry": {"encoding": "WKB", "crs": crs}}}
    table = pl.DataFrame(features.to_wkb().to_dict("list"))
    table.write_parquet(path, metadata={"geo": json.dumps(geo)})
    return path


@pytest.mark.parametrize("kind", ["trace", "sites"])
@pytest.mark.parametrize("name", ["points.gpkg", "points.parquet"])
@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_a_layer_of_points_is_read_like_a_table(kind, name, tmp_path):
    reader = READERS[kind]
    path = write_layer(layer(reader.text), tmp_path / name)
    assert reader.read(path) == reader.expected
    assert reader.read(saved(tmp_path / f"{name}.xz", lzma.compress(path.read_bytes()))) == (
        reader.expected
    )


@pytest.mark.parametrize("name", ["points.gpkg", "points.parquet"])
def test_a_projected_layer_gives_the_trace_of_its_degrees(name, tmp_path):
    rows = [("car", "2025-06-14 09:30:00+02:00", 9.2), ("car", "2025-06-14 09:30:02+02:00", 9.2003)]
    text = "".join(f"{car},{time},{lon},45.5\n" for car, time, lon in rows)
    expected = read_trace(saved(tmp_path / "t.csv", f"id,time,lon,lat\n{text}".encode()))["car"]
    features = layer(f"who,when,x,y\n{text}", 4326).to_crs(3857)
    features["when"] = features["when"].astype("datetime64[ms, UTC+02:00]")
    assert features.geometry.x[0] == pytest.approx(
        Transformer.from_crs(4326, 3857, always_xy=True).transform(9.2, 45.5)[0]
    )
    path = write_layer(features, tmp_path / name)
    with pytest.raises(InputError, match="has no column for id or time"):
        read_trace(path)
    named = read_trace(path, mobility__columns=["id", "time"])
    np.testing.assert_allclose(named["car"], expected, atol=1e-4)


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_a_zip_of_a_shapefiles_parts_is_left_to_gdal(tmp_path):
    reader = READERS["sites"]
    layer(reader.text).to_file(tmp_path / "parts")
    shutil.make_archive(tmp_path / "sites", "zip", tmp_path / "parts")
    assert reader.read(tmp_path / "sites.zip") == reader.expected


def test_buildings_may_be_geoparquet(tmp_path):
    blocks = geopandas.GeoDataFrame({"id": ["a"]}, geometry=[shapely.box(2, 3, 7, 9)], crs=32632)
    found = read_features(write_layer(blocks, tmp_path / "b.parquet"), "Polygon", "buildings")
    assert (found.area.tolist(), found.crs.to_epsg()) == ([30], 32632)


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_the_name_of_a_layers_file_is_not_read_as_a_url(tmp_path):
    reader = READERS["sites"]
    path = write_layer(layer(reader.text), tmp_path / "points.gpkg")
    assert reader.read(path.rename(tmp_path / "new!;#2.gpkg")) == reader.expected
