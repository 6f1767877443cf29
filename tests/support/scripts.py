"""Small worlds in which the test says who drives where and who asks for what."""

import numpy as np

from cosim.demand.base import Demand, PastRequests, Requests
from cosim.plugins import Placement
from tests.support.cities import loaded


class Scripted(Demand):
    """`asked` lists [time, slot, content]."""

    def requests(self, frame):
        now = [row[1:] for row in self.parameters["asked"] if row[0] == frame.time_s]
        return Requests(*np.array(now, int).reshape(-1, 2).T.copy())

    def past(self, frame, slot, steps):
        return PastRequests(np.empty(0, int), np.empty(0, int))


class Listed(Placement):
    """`vehicles` and `rsus` list the contents of each store in turn."""

    turn = -1

    def place(self, store):
        self.turn += 1
        lists = self.parameters["rsus" if self.for_rsus else "vehicles"]
        return lists[self.turn] if self.turn < len(lists) else []


def scripted(folder, tracks, asked, placed=None, **settings):
    """`tracks` holds for each vehicle x and y at time 0, its speed along x, and its last time.

    Their slots are in that order. An eNB stands at the origin, and the channel is steady.
    """
    rows = [
        f"{time_s},v{car:03},{x_m + time_s * speed_mps},{y_m}"
        for car, (x_m, y_m, speed_mps, last_s) in enumerate(tracks)
        for time_s in range(last_s + 1)
    ]
    (folder / "cars.csv").write_text("\n".join(["time,id,x,y", *rows]))
    (folder / "sites.csv").write_text("id,x,y\nmast,0,0")
    given = {
        "policies": ["optimal"],
        "mobility__repair": False,
        "cdms__predictor": "perfect",
        "sites__file": folder / "sites.csv",
        "channel": {"shadowing": False, "fading": False},
        "demand__popularity": f"{__name__}:Scripted",
        "parameters__Scripted__asked": asked,
    }
    if placed:
        given |= {"caches__placement": f"{__name__}:Listed", "parameters__Listed": placed}
    return loaded(folder / "cars.csv", **given | settings)


def write_rsus(folder, *places_m):
    rows = [f"unit{number},{x_m},{y_m}" for number, (x_m, y_m) in enumerate(places_m)]
    (folder / "rsus.csv").write_text("\n".join(["id,x,y", *rows]))
    return folder / "rsus.csv"
