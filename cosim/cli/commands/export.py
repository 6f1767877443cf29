"""Write a run's sites, RSUs, cells and deliveries as a GeoPackage, for QGIS."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a run folder")
    parser.add_argument("--out", type=Path, metavar="FILE", help="default: DIR/map.gpkg")
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")


def execute(arguments: argparse.Namespace) -> int:
    from cosim.results.geopackage import export_geopackage

    target = arguments.out or arguments.folder / "map.gpkg"
    export_geopackage(arguments.folder, target, arguments.overwrite)
    print(f"Wrote {target}")
    return 0
