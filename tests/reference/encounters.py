import numpy as np

from cosim.core.transfers import NOBODY
from tests.reference.geometry import outlines, tallest_body


def search(paths_m, last_step, request, horizon, now, range_m):
    """Every holder in every interval: the holder, the wait and the distance."""
    gap_m = np.linalg.norm(paths_m - paths_m[request["slot"]], axis=2)
    last = np.minimum(last_step[:, request["content"]], request["deadline_step"]) - now
    usable = (np.arange(paths_m.shape[1]) <= np.minimum(last, horizon)[:, None]) & (
        gap_m <= range_m
    )
    usable &= ~np.isnan(gap_m[:, :1])  # both must be on the road now
    if not usable.any():
        return NOBODY, 0, np.inf
    wait, holder = np.argwhere((usable & (gap_m <= gap_m[usable].min() + 1e-6)).T)[0]
    return holder, wait, gap_m[holder, wait]


def least_loss(model, paths_m, bodies, slot, holders, range_m):
    """Over all holders and waits, among vehicles that drive straight on, with antennas at 1.5 m."""
    losses_db = [np.inf]
    for xy_m in paths_m.swapaxes(0, 1):
        moved = bodies.copy()
        moved["x_m"], moved["y_m"] = xy_m.T
        shapes = outlines(moved)
        for holder in holders:
            if (gap_m := np.linalg.norm(xy_m[holder] - xy_m[slot])) <= range_m:
                row = tallest_body(moved, shapes, xy_m[slot], xy_m[holder], (slot, holder))
                extra_db = {1.2: 0, 1.5: 5, 3: 9}[moved["height_m"][row]] if row >= 0 else 0
                losses_db.append(model.loss_db(np.array([max(gap_m, 3)]), True)[0] + extra_db)
    return min(losses_db)
