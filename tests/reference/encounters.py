import numpy as np

from cosim.core.transfers import NOBODY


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
