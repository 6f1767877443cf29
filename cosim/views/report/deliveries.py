"""Distributions and places of the deliveries, from one pass over requests.parquet."""

import math

import numpy as np
import polars as pl

from cosim.core.arrays import Floats
from cosim.results.geography import sent_last_by_rsus
from cosim.results.recorder import REQUESTS, TRANSFERS
from cosim.results.stored import StoredResults, read_batches
from cosim.views.report.basemap import MAX_MASTS, Box
from cosim.views.report.page import Data, compact
from cosim.views.report.replay import short_names

_POINTS = 400  # of a distribution
_SQUARES_ACROSS = 40
_STREET_PIECES = 60
_ROUNDING = 1e-6  # a distance of exactly the lane gap must count as "at most the lane gap"
_COLUMNS = (
    "policy",
    "request",
    "outcome",
    "provider",
    "distance_m",
    "energy_mj",
    "request_time_s",
    "delivery_time_s",
    "delivery_x_m",
    "delivery_y_m",
)


class Distribution:
    """Per policy, the exact share of the values that are at most each of ``points``."""

    def __init__(self, points: Floats, policy_count: int) -> None:
        self.points = points
        self._counts = np.zeros((policy_count, len(points) + 1), np.int64)

    def add(self, policy: int, values: Floats) -> None:
        place = self.points.searchsorted(values - _ROUNDING)
        self._counts[policy] += np.bincount(place, minlength=len(self.points) + 1)

    def data(self) -> Data:
        percent = [
            compact(100 * counts.cumsum()[:-1] / counts.sum()) if counts.any() else None
            for counts in self._counts
        ]
        return {"x": compact(self.points, 7), "percent": percent}


class DeliveryGrid:
    """Per policy and square of the map: deliveries, the offloaded ones, and their energy."""

    def __init__(self, box: Box, policy_count: int, consumed_mj: Floats | None) -> None:
        """``consumed_mj`` is by policy and request, if the eNBs have a class."""
        self._box = box
        self._consumed_mj = consumed_mj
        pieces = _STREET_PIECES if box.is_street else _SQUARES_ACROSS
        self._side_m = max(box.width_m, box.height_m, pieces) / pieces
        self._columns = max(1, math.ceil(box.width_m / self._side_m - _ROUNDING))
        self._rows = 1 if box.is_street else max(1, math.ceil(box.height_m / self._side_m))
        self._sums = np.zeros((policy_count, 4, self._columns * self._rows))

    def add(self, policy: int, delivered: pl.DataFrame) -> None:
        column = (delivered["delivery_x_m"].to_numpy() - self._box.west_m) // self._side_m
        row = (delivered["delivery_y_m"].to_numpy() - self._box.south_m) // self._side_m
        square = row.clip(0, self._rows - 1) * self._columns + column.clip(0, self._columns - 1)
        consumed_mj = np.zeros(len(delivered))
        if self._consumed_mj is not None:
            consumed_mj = self._consumed_mj[policy, delivered["request"].to_numpy()]
        offloaded = (delivered["outcome"] != "i2d").to_numpy()
        weights = None, offloaded, delivered["energy_mj"], consumed_mj
        for sums, weight in zip(self._sums[policy], weights, strict=True):
            sums += np.bincount(square.astype(np.int64), weight, len(sums))

    def data(self) -> Data:
        used = np.flatnonzero(self._sums[:, 0].any(axis=0))
        count, offloaded, energy_mj, consumed_mj = self._sums[:, :, used].transpose(1, 0, 2)
        divisor = np.where(count > 0, count, np.nan)
        consumed = {"consumed_energy_mj": [compact(row, 3) for row in consumed_mj / divisor]}
        return {
            **({} if self._consumed_mj is None else consumed),
            "side_m": self._side_m,
            "column": (used % self._columns).tolist(),
            "row": (used // self._columns).tolist(),
            "deliveries": count.astype(np.int64).tolist(),
            "offloaded_percent": [compact(row, 3) for row in 100 * offloaded / divisor],
            "energy_mj": [compact(row, 3) for row in energy_mj / divisor],
        }


class RsuDeliveries:
    """Per policy and RSU, the RSU deliveries whose last part it sent."""

    def __init__(self, rsus: pl.DataFrame, policy_count: int) -> None:
        self._rsus = rsus
        self._counts = np.zeros((policy_count, len(rsus)), np.int64)

    def add(self, policy: int, completed: pl.DataFrame) -> None:
        numbers = completed["rsu_number"].to_numpy()
        self._counts[policy] += np.bincount(numbers, minlength=len(self._rsus))

    def data(self) -> Data:
        """The busiest, in their stored order."""
        kept = np.sort(np.argsort(-self._counts.max(axis=0), kind="stable")[:MAX_MASTS])
        rsus = self._rsus[kept]
        return {
            "count": len(self._rsus),
            "rsu": short_names(rsus["rsu"]),
            "x_m": rsus["x_m"].round(1).to_list(),
            "y_m": rsus["y_m"].round(1).to_list(),
            "deliveries": self._counts[:, kept].tolist(),
        }


def deliveries(results: StoredResults, box: Box) -> Data:
    cdms = results.scenario.cdms
    policies = list(results.policies)
    distance = Distribution(np.linspace(0, cdms.d2d_range_m, _POINTS + 1), len(policies))
    rsu_range_m = results.scenario.rsu_range_m
    rsu_distance = Distribution(np.linspace(0, rsu_range_m, _POINTS + 1), len(policies))
    d2d_delay = Distribution(_delays_s(results, cdms.content_timeout_s), len(policies))
    # Far enough to show late deliveries, also when the cells are overloaded.
    mean_s = max(figures["mean_delay_s"] or 0 for figures in results.policies.values())
    longest_s = 5 * mean_s if mean_s > cdms.content_timeout_s else 1.25 * cdms.content_timeout_s
    delay = Distribution(_delays_s(results, longest_s), len(policies))
    places = DeliveryGrid(box, len(policies), _consumed_by_request(results))
    rsus = RsuDeliveries(results.rsus, len(policies))

    for batch in read_batches(results.folder / REQUESTS, _COLUMNS):
        batch = batch.filter(pl.col("delivery_time_s").is_not_null())
        for (name,), rows in batch.partition_by("policy", as_dict=True).items():
            if name not in policies:
                raise KeyError(f"the summary of {name}")
            policy = policies.index(name)
            direct = (rows["outcome"] == "d2d").to_numpy()
            delay_s = (rows["delivery_time_s"] - rows["request_time_s"]).to_numpy()
            distance.add(policy, rows["distance_m"].to_numpy()[direct])
            d2d_delay.add(policy, delay_s[direct])
            delay.add(policy, delay_s)
            places.add(policy, rows)
            from_rsus = sent_last_by_rsus(rows, results.rsus)
            rsu_distance.add(policy, from_rsus["distance_m"].to_numpy())
            rsus.add(policy, from_rsus)
    tallies = {"distance": distance, "rsu_distance": rsu_distance}
    tallies |= {"d2d_delay": d2d_delay, "delay": delay}
    drawn = {name: tally.data() for name, tally in tallies.items()}
    return drawn | {"places": places.data(), "rsus": rsus.data()}


def _consumed_by_request(results: StoredResults) -> Floats | None:
    """[policy, request], in mJ over all attempts. Only the transfers have it."""
    if results.scenario.energy.enb_class is None:
        return None
    batches = read_batches(results.folder / REQUESTS, ["request"])
    count = max((batch["request"].to_numpy().max() + 1 for batch in batches), default=0)
    policies = list(results.policies)
    sums_mj = np.zeros((len(policies), count))
    columns = "policy", "request", "consumed_energy_mj"
    for batch in read_batches(results.folder / TRANSFERS, columns):
        for (name,), rows in batch.drop_nulls().partition_by("policy", as_dict=True).items():
            request, consumed_mj = (rows[column].to_numpy() for column in columns[1:])
            np.add.at(sums_mj[policies.index(name)], request, consumed_mj)
    return sums_mj


def _delays_s(results: StoredResults, longest_s: float) -> Floats:
    """Whole control intervals, up to ``longest_s``."""
    interval_s = results.scenario.cdms.control_interval_s
    steps = max(1, math.ceil(longest_s / interval_s - _ROUNDING))
    return np.unique(np.linspace(0, steps, _POINTS + 1).round()) * interval_s
