"""Rewrites the pictures of SUMO-GUI and of the reports. Run it under `xvfb-run -a` if need be."""

import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import shapely
from PIL import Image
from playwright.sync_api import sync_playwright

from cosim.mobility.sumo.install import environment, run_program, sumo_home
from cosim.mobility.sumo.net_file import read_area

IMAGES = Path(__file__).parent.parent / "docs" / "images"
CAMPAIGN = """replications = 5
base = { duration_s = 900, mobility.source = "poisson" }
grid.cdms.content_timeout_s = [10, 20, 40, 60, 120]
"""
SIZES = """replications = 5

[base]
duration_s = 600
mobility.source = "poisson"
policies = ["optimal"]
cdms.sharing_timeout_s = 12000   # else received copies expire before a large store is full

[grid]
caches.capacity_mb = [0, 2.16, 8.64, 21.6, 86.4, 216]
caches.placement = ["none", "random", "popular", "optimised"]
"""
RSUS = "--set rsus.spacing_m=300 --set rsus.capacity_mb=216 --set caches.capacity_mb=8.64"


def write_town(folder: Path) -> None:
    """An irregular grid with a building on each block, and random trips."""
    grid = "--grid --grid.x-number 9 --grid.y-number 5 --grid.length 140 --default.lanenumber 2"
    irregular = "--perturb-x 22 --perturb-y 22 --seed 3 --no-turnarounds"
    run_program("netgenerate", f"{grid} {irregular} -o town.net.xml".split(), folder)
    trips = "-n town.net.xml -o town.rou.xml -e 400 -p 0.9 --min-distance 600 --no-validate"
    tool = [sys.executable, sumo_home() / "tools" / "randomTrips.py", *trips.split()]
    subprocess.run(tool, cwd=folder, env=environment(), check=True)

    lanes = map(shapely.LineString, read_area(folder / "town.net.xml", ()).roads)
    streets = shapely.union_all([lane.buffer(14, cap_style="square") for lane in lanes])
    blocks = [shapely.Polygon(ring).simplify(4) for ring in streets.interiors]
    shapes = (" ".join(f"{x:.1f},{y:.1f}" for x, y in block.exterior.coords) for block in blocks)
    polygons = (f'<poly id="b{n}" type="building" shape="{s}"/>' for n, s in enumerate(shapes))
    (folder / "town.poly.xml").write_text(f"<additional>{''.join(polygons)}</additional>")
    (folder / "town.sumocfg").write_text(
        '<configuration><net-file value="town.net.xml"/><route-files value="town.rou.xml"/>'
        '<additional-files value="town.poly.xml"/></configuration>'
    )


def cosim(folder: Path, line: str) -> None:
    command = [sys.executable, "-m", "cosim", *line.split()]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)


def keep(shot: Path, name: str) -> None:
    small = Image.open(shot).convert("RGB").quantize(128, dither=Image.Dither.NONE)
    small.save(IMAGES / f"{name}.png", optimize=True)


def photograph_gui(folder: Path, name: str, duration_s: int, arguments: str = "") -> None:
    gui = f"--gui --gui-speed 1000 --gui-screenshots {duration_s} --set duration_s={duration_s}"
    cosim(folder, f"run {arguments} {gui} --out {name}")
    (shot,) = (folder / name).glob("*.png")
    keep(shot, f"gui-{name}")


def photograph_report(folder: Path, name: str, part: str, *buttons: str) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        page.goto((folder / "report.html").as_uri())
        for button in buttons:
            page.click(button)
        page.locator(part).screenshot(path=folder / "shot.png")
    keep(folder / "shot.png", f"report-{name}")


if __name__ == "__main__":
    with TemporaryDirectory() as temporary:
        work = Path(temporary)
        photograph_gui(work, "street", 170)
        photograph_gui(work, "rsus", 36, f"{RSUS} --set energy.enb_class=micro")
        write_town(work)
        town = "town.sumocfg --set buildings.file=auto --set sites.spacing_m=400 --gui-follow auto"
        photograph_gui(work, "town", 168, town)
        photograph_report(work / "town", "city", "#replay", "#zoom-all")
        cosim(work, "run --out default")
        photograph_report(work / "default", "replay", "#replay")
        (work / "timeout.toml").write_text(CAMPAIGN)
        cosim(work, "sweep timeout.toml --out campaign")
        photograph_report(work / "campaign", "campaign", "#sweeps")
        (work / "sizes.toml").write_text(SIZES)
        cosim(work, "sweep sizes.toml --out sizes")
        photograph_report(work / "sizes", "sizes", ".sizes")
