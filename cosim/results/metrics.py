"""The figures of summary.json: their names, their units and how they are computed."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from cosim.core.arrays import Floats, Records
from cosim.core.requests import BY_D2D, DELIVERED, IN_RECEIVED_COPY, LEFT, OUTCOMES
from cosim.core.transfers import D2D, I2D, LINK_KINDS, NO_REQUEST, RSU
from cosim.results.consumption import Consumption
from cosim.results.sources import SOURCES, SourceTotals, TripCounter
from cosim.results.timeliness import grace_steps
from cosim.results.transfer_log import TransferBatch
from cosim.scenario.model import Scenario

Figures = dict[str, Any]  # by metric; None where a figure is undefined


class Metric(NamedTuple):
    label: str
    unit: str  # "share" is a fraction of 1, which people are shown in percent; "flag" is 1 or 0


METRICS = {
    "requests": Metric("Requests", "count"),
    "repeated": Metric("Repeated", "count"),
    "d2d": Metric("Delivered by D2D", "count"),
    "i2d": Metric("Delivered by I2D", "count"),
    "left": Metric("Left unserved", "count"),
    "pending": Metric("Pending at the end", "count"),
    "offloading_efficiency": Metric("Offloading efficiency", "share"),
    "offloaded_share": Metric("Offloaded share", "share"),
    "energy_per_delivery_mj": Metric("Energy per delivery", "mJ"),
    "energy_per_d2d_delivery_mj": Metric("Energy per D2D delivery", "mJ"),
    "energy_per_i2d_delivery_mj": Metric("Energy per I2D delivery", "mJ"),
    "spectrum_occupancy": Metric("Spectrum occupancy", "share"),
    "packet_error_rate": Metric("Packet error rate", "share"),
    "d2d_packet_error_rate": Metric("Packet error rate, D2D", "share"),
    "i2d_packet_error_rate": Metric("Packet error rate, I2D", "share"),
    "mean_d2d_distance_m": Metric("Mean D2D distance", "m"),
    "mean_delay_s": Metric("Mean delay", "s"),
    "late": Metric("Delivered late", "count"),
    "max_backlog": Metric("Largest backlog", "count"),
    "attempts": Metric("Transmissions", "count"),
    "pruned": Metric("Links pruned", "count"),
    "uncovered": Metric("Links out of coverage", "count"),
    "handovers": Metric("Handovers", "count"),
    "prediction_error_m": Metric("Prediction error at the timeout", "m"),
    # New metrics go last, so that the columns of the stored tables keep their places.
    "prbs_per_delivery": Metric("Spectrum per delivery", "PRBs"),
    "served_share": Metric("Served share", "share"),
    "stepped_down_share": Metric("Sent at a lower rate", "share"),
    "overloaded": Metric("Overloaded", "flag"),
    "open_at_start": Metric("Open at the start", "count"),
    "rsu": Metric("Delivered by an RSU", "count"),
    "energy_per_rsu_delivery_mj": Metric("Energy per RSU delivery", "mJ"),
    "rsu_packet_error_rate": Metric("Packet error rate, RSU", "share"),
    "hit_ratio": Metric("Hit ratio", "share"),
    **{f"{key}_share": Metric(f"{name}, of requests", "share") for key, name in SOURCES.items()},
    "byte_hit_ratio": Metric("Byte hit ratio", "share"),
    **{f"{key}_byte_share": Metric(f"{name}, of bytes", "share") for key, name in SOURCES.items()},
    "fetched_share": Metric("Fetched by an RSU, of requests", "share"),
    "fetched_byte_share": Metric("Fetched by an RSU, of bytes", "share"),
    "consumed_mb": Metric("Consumed", "MB"),
    "i2d_mb": Metric("Cellular load", "MB"),
    "placed_mb": Metric("Placed", "MB"),
    "pushed_mb": Metric("Pushed", "MB"),
    "backhaul_mb": Metric("Fetched over backhaul", "MB"),
    "evictions": Metric("Evictions", "count"),
    "trips": Metric("Trips", "trips"),
    "trips_to_repay": Metric("Placement repaid, per vehicle", "trips"),
    "rsu_trips_to_repay": Metric("RSU placement repaid, in all", "trips"),
    "consumed_energy_per_delivery_mj": Metric("Consumed energy per delivery", "mJ"),
    "floor_energy_per_delivery_mj": Metric("Sleeping floor per delivery", "mJ"),
    "floor_power_w": Metric("Sleeping floor", "W"),
    "enb_prbs_per_delivery": Metric("eNB spectrum per delivery", "PRBs"),
    "consumed_power_w": Metric("Consumed power with the floor", "W"),
    "static_reuse": Metric("Static reuse", "flag"),
}
# Undefined, and shown nowhere, unless the eNBs have a class.
CONSUMPTION_METRICS = (
    "consumed_energy_per_delivery_mj",
    "floor_energy_per_delivery_mj",
    "floor_power_w",
    "consumed_power_w",
)
TOLERATED_WAITS = 0.5  # intervals that a request may spend, on average, without PRBs or coverage
_STATIC_REUSE_POLICIES = ("cellular", "cellular-timed")


class Totals:
    """Running sums over the closed requests and the transfers of one policy."""

    def __init__(
        self, scenario: Scenario, size_bits: Floats, consumption: Consumption, static_reuse: bool
    ) -> None:
        self._consumption = consumption
        self._static_reuse = static_reuse
        self._grace_steps = grace_steps(scenario.clock.interval_s)
        self._overload_late_share = scenario.cdms.overload_late_share
        self.counts: Counter[str] = Counter()
        self._energy_mj = 0.0
        self._d2d_energy_mj = 0.0
        self._rsu_energy_mj = 0.0
        self._d2d_distance_m = 0.0
        self._sources = SourceTotals(size_bits)

    def add_requests(self, closed: Records) -> None:
        outcome = closed["outcome"]
        delivered = np.isin(outcome, DELIVERED)
        counts = np.bincount(outcome, minlength=len(OUTCOMES)).tolist()
        self.counts.update(dict(zip(OUTCOMES, counts, strict=True)))
        overdue = closed["closing_step"] > closed["deadline_step"]
        past_grace = closed["closing_step"] > closed["deadline_step"] + self._grace_steps
        was_due = closed["due"] == 1  # then it was in a queue when it left, or when the run ended
        self.counts.update(
            requests=len(closed),
            handovers=int(closed["handovers"].sum()),
            delay_steps=int((closed["closing_step"] - closed["step"])[delivered].sum()),
            late=int(overdue[delivered].sum()),
            left_while_due=int(np.sum((outcome == LEFT) & was_due)),
            missed=int(np.sum((delivered & past_grace) | (~delivered & was_due))),
            in_time=int(np.sum(delivered & ~past_grace)),
            in_received_copy=int(np.sum(closed["found"] == IN_RECEIVED_COPY)),
        )
        self._energy_mj += float(closed["energy_mj"].sum())
        self._d2d_energy_mj += float(closed["d2d_energy_mj"].sum())
        self._rsu_energy_mj += float(closed["rsu_energy_mj"].sum())
        self._sources.add_requests(closed)
        self._d2d_distance_m += float(closed["distance_m"][outcome == BY_D2D].sum())

    def add_transfers(self, batch: TransferBatch) -> None:
        """Those that answer a request are already summed up in it."""
        unasked = batch.transfers["request"] == NO_REQUEST
        outcomes = batch.outcomes[unasked]
        kind = batch.links["kind"][unasked]
        self.counts["unasked"] += int(outcomes["sent"].sum())
        self.counts["unasked_unsent"] += int((~outcomes["sent"]).sum())
        self._energy_mj += float(outcomes["energy_mj"].sum())
        self._d2d_energy_mj += float(outcomes["energy_mj"][kind == D2D].sum())
        self._rsu_energy_mj += float(outcomes["energy_mj"][kind == RSU].sum())
        self.counts["enb_prbs"] += int(batch.outcomes["prbs"][batch.links["kind"] == I2D].sum())
        in_parts = batch.outcomes["received"] & ~batch.outcomes["completed"] & ~unasked
        self.counts["earlier_parts"] += int(in_parts.sum())
        self._sources.add_transfers(batch)
        beyond = self._consumption.beyond_class(batch.links, batch.grants, batch.outcomes)
        self.counts.update({f"{kind}_beyond_class": count for kind, count in beyond.items()})

    def add_restock(self, bits: float, measured: bool) -> None:
        self._sources.add_restock(bits, measured)

    def figures(
        self,
        intervals: pl.DataFrame,
        trip_counter: TripCounter,
        interval_s: float,
        prediction_error_m: float | None,
    ) -> Figures:
        """Every metric, in the order of METRICS. Energy includes the attempts that failed."""
        counts = self.counts
        offloaded = self.counts["d2d"] + self.counts["rsu"]
        delivered = offloaded + counts["i2d"]
        load = {name: intervals[name].to_numpy() for name in intervals.columns[1:]}
        attempts, errors, stepped_down = (
            {kind: int(load[f"{kind}_{column}"].sum()) for kind in LINK_KINDS}
            for column in ("attempts", "errors", "stepped_down")
        )
        sent = sum(attempts.values())
        pruned = int(load["pruned"].sum())
        i2d_energy_mj = self._energy_mj - self._d2d_energy_mj - self._rsu_energy_mj
        # A content in parts may wait as long for each.
        parts = needing_delivery(counts) + counts["earlier_parts"]
        queues = pruned > TOLERATED_WAITS * parts
        derived = {
            "offloading_efficiency": _ratio(offloaded, delivered),
            "offloaded_share": _ratio(offloaded, delivered + counts["left"]),
            "energy_per_delivery_mj": _ratio(self._energy_mj, delivered),
            "energy_per_d2d_delivery_mj": _ratio(self._d2d_energy_mj, counts["d2d"]),
            "energy_per_rsu_delivery_mj": _ratio(self._rsu_energy_mj, counts["rsu"]),
            "energy_per_i2d_delivery_mj": _ratio(i2d_energy_mj, counts["i2d"]),
            "spectrum_occupancy": _ratio(float(load["spectrum_occupancy"].sum()), len(intervals)),
            "packet_error_rate": _ratio(sum(errors.values()), sent),
            **{
                f"{kind}_packet_error_rate": _ratio(errors[kind], attempts[kind]) for kind in errors
            },
            "mean_d2d_distance_m": _ratio(self._d2d_distance_m, counts["d2d"]),
            "mean_delay_s": _ratio(counts["delay_steps"] * interval_s, delivered),
            "max_backlog": int(load["backlog"].max(initial=0)),
            "attempts": sent,
            "pruned": pruned,
            "uncovered": int(load["uncovered"].sum()),
            "prediction_error_m": prediction_error_m,
            "prbs_per_delivery": _ratio(
                float(load["region_prbs"].sum()), float(load["region_deliveries"].sum())
            ),
            "served_share": _ratio(delivered, delivered + counts["left"]),
            "stepped_down_share": _ratio(sum(stepped_down.values()), sent),
            "overloaded": int(queues and missed_share(counts) >= self._overload_late_share),
            "enb_prbs_per_delivery": _ratio(counts["enb_prbs"], delivered),
            "static_reuse": int(self._static_reuse),
            **self._sources.figures(trip_counter),
            **self._consumed(intervals, interval_s, delivered),
        }
        return {name: derived[name] if name in derived else counts[name] for name in METRICS}

    def _consumed(self, intervals: pl.DataFrame, interval_s: float, delivered: int) -> Figures:
        vehicles = float(intervals["vehicles"].sum()) / max(len(intervals), 1)
        if (floor_w := self._consumption.floor_w(vehicles)) is None:
            return dict.fromkeys(CONSUMPTION_METRICS)
        consumed_mj = float(intervals["consumed_energy_mj"].to_numpy().sum())
        duration_s = len(intervals) * interval_s
        floor_mj = 1000 * floor_w * duration_s
        return {
            "consumed_energy_per_delivery_mj": _ratio(consumed_mj, delivered),
            "floor_energy_per_delivery_mj": _ratio(floor_mj, delivered),
            "floor_power_w": floor_w,
            "consumed_power_w": _ratio((floor_mj + consumed_mj) / 1000, duration_s),
        }


def needing_delivery(figures: Mapping[str, Any]) -> int:
    """The requests that needed a delivery."""
    return int(figures["requests"] - figures["repeated"])


def missed_share(counts: Counter[str]) -> float:
    """Of the requests that were in time or missed their deadline, by the counts of ``Totals``."""
    return counts["missed"] / max(counts["missed"] + counts["in_time"], 1)


def is_overloaded(figures: Figures) -> bool:
    """The metric, or for stored figures that lack it, whether requests queue for PRBs."""
    if figures.get("overloaded") is not None:
        return bool(figures["overloaded"])
    return bool(figures["pruned"] > TOLERATED_WAITS * needing_delivery(figures))


def with_derived(policy: str, figures: Figures) -> Figures:
    """Figures that an earlier release stored, and the later metrics that follow from them."""
    derived: Figures = {}
    if figures.get("floor_energy_per_delivery_mj"):
        above = figures["consumed_energy_per_delivery_mj"] / figures["floor_energy_per_delivery_mj"]
        derived["consumed_power_w"] = figures["floor_power_w"] * (1 + above)
    if policy.startswith("cellular") and ":" not in policy:  # a plug-in's is unknown
        derived["static_reuse"] = int(policy in _STATIC_REUSE_POLICIES)
    return figures | {key: value for key, value in derived.items() if key not in figures}


def with_all_metrics(policies: Mapping[str, Figures]) -> dict[str, Figures]:
    """With every metric. One that an earlier release did not store is derived, or else None."""
    return {
        policy: dict.fromkeys(METRICS) | with_derived(policy, figures)
        for policy, figures in policies.items()
    }


def _ratio(part: float, whole: float) -> float | None:
    return None if whole == 0 or np.isnan(part) else part / whole
