"""Load over time: intervals.parquet, averaged down to what a chart can show."""

import math

import numpy as np

from cosim.results.recorder import INTERVALS
from cosim.results.stored import StoredResults, read_batches
from cosim.views.report.page import Data, compact

_POINTS = 120
_LEVELS = ("vehicles", "waiting", "spectrum_occupancy")
_FLOWS = ("d2d_attempts", "i2d_attempts", "energy_mj")  # shown per second
_RSU_FLOWS = ("rsu_attempts",)


def load_over_time(results: StoredResults) -> Data:
    interval_s = results.scenario.cdms.control_interval_s
    steps = results.scenario.clock.steps(results.duration_s)
    steps_per_point = max(1, math.ceil(steps / _POINTS))
    points = math.ceil(steps / steps_per_point)
    flows = _FLOWS + (_RSU_FLOWS if len(results.rsus) else ())
    flows += ("consumed_energy_mj",) if results.scenario.energy.enb_class else ()
    columns = ("time_s", *_LEVELS, *flows)
    sums = {name: np.zeros((len(columns), points)) for name in results.policies}
    counts = {name: np.zeros(points, np.int64) for name in results.policies}
    for batch in read_batches(results.folder / INTERVALS, ("policy", *columns)):
        for (name,), rows in batch.partition_by("policy", as_dict=True).items():
            point = (counts[name].sum() + np.arange(len(rows))) // steps_per_point
            counts[name] += np.bincount(point, minlength=points)[:points]
            for total, column in zip(sums[name], columns, strict=True):
                total += np.bincount(point, rows[column].to_numpy(), points)[:points]

    means = np.array([sums[name] / np.where(counts[name], counts[name], np.nan) for name in sums])
    scales = dict.fromkeys(flows, 1 / interval_s) | {"spectrum_occupancy": 100}
    data: Data = {"mean_over_s": round(steps_per_point * interval_s, 3)}
    for column, by_policy in zip(columns, means.transpose(1, 0, 2), strict=True):
        data[column] = [compact(row * scales.get(column, 1)) for row in by_policy]
    return data | {"time_s": compact(means[0, 0], 12)}
