"""What each reader of tables makes of a file, and a small table for each. All is invented."""

from collections.abc import Callable
from typing import NamedTuple

from cosim.geography.site_file import read_rsus, read_sites
from cosim.scenario.sites import SiteSettings
from tests.demand.support import crowd, play, prepared
from tests.support.cities import frames_of, source_of
from tests.support.runs import tracks

DRIVES = "id,time,x,y\ncar,0,200,30\nvan,0,500,70\ncar,2,220,30\nvan,2,540,70\n"


def read_trace(path, **settings):
    seen = tracks(frames_of(path, path.parent / "work", **settings))
    return {name: [tuple(xy) for xy in track.values()] for name, track in seen.items()}


def _requests(path):
    return play(prepared(demand__file=path), crowd(3, 10)).requests


def _catalogue(path):
    ready = prepared(demand__catalogue_file=path)
    return list(zip(ready.content_ids, *ready.catalogue, strict=True))


def _area(folder):
    (folder / "drives.csv").write_text(DRIVES)
    return source_of(folder / "drives.csv", folder / "work").area


def _sites(path):
    sites, _ = read_sites(path, SiteSettings(), _area(path.parent))
    return dict(zip(sites.ids, sites.xy_m.tolist(), strict=True))


def _rsus(path):
    places = read_rsus(path, None, _area(path.parent))
    return dict(zip(places.ids, places.xy_m.tolist(), strict=True))


class Reader(NamedTuple):
    read: Callable
    text: str
    expected: object


_POINTS = "id,x,y\nwest,210.5,40\neast,520,90\n", {"west": [210.5, 40], "east": [520, 90]}
READERS = {
    "trace": Reader(
        read_trace,
        DRIVES,
        {"car": [(200, 30), (210, 30), (220, 30)], "van": [(500, 70), (520, 70), (540, 70)]},
    ),
    "requests": Reader(
        _requests, "vehicle,content,time\nv2,40,3.5\nv0,50,7\n", [(3, "v2", "40"), (7, "v0", "50")]
    ),
    "catalogue": Reader(
        _catalogue, "id,size_kb,hits\n40,2.5,3\n50,7,9\n", [("50", 56e3, 0.75), ("40", 20e3, 0.25)]
    ),
    "sites": Reader(_sites, *_POINTS),
    "rsus": Reader(_rsus, *_POINTS),
}
