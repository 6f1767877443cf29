"""Where one policy's requests and bytes came from, and what filling the stores cost."""

from collections import defaultdict

import numpy as np

from cosim.core.arrays import Floats, Records
from cosim.core.catalogue import BITS_PER_MB
from cosim.core.record import StepRecord
from cosim.core.requests import (
    AWAITED,
    BY_D2D,
    BY_I2D,
    BY_RSU,
    DELIVERED,
    IN_PLACED_COPY,
    LEFT,
    REPEATED,
)
from cosim.core.transfers import D2D, I2D, LINK_KINDS, NO_REQUEST, RSU
from cosim.results.transfer_log import TransferBatch

SOURCES = {
    "own_store": "Own store",
    "awaited": "Already awaited",
    "d2d": "D2D",
    "rsu": "RSU",
    "i2d": "I2D",
    "unserved": "Unserved",
}
_HITS = ("own_store", "d2d", "rsu")


class Fleet:
    """The trips of the measured time and what was placed for them, whatever the policy."""

    def __init__(self) -> None:
        self._on_the_road: dict[int, float] = {}  # placed bits by slot, until measuring begins
        self._trip_ends = self.vehicles = 0
        self.vehicle_bits = self.rsu_bits = 0.0

    def add(self, record: StepRecord) -> None:
        frame = record.frame
        for slot in frame.left.tolist() if self._on_the_road else ():
            self._on_the_road.pop(slot, None)
        for node, _, bits in record.placed:
            if node >= record.nodes.first_rsu:
                self.rsu_bits += bits
            else:
                self._on_the_road[node] = bits
        if not record.measured:
            return
        if self._on_the_road:
            self.vehicles += len(self._on_the_road)
            self.vehicle_bits += sum(self._on_the_road.values())
            self._on_the_road = {}
        if record.step > 0:  # those of the first frame were under way already
            self._trip_ends += len(frame.entered) + len(frame.left)

    @property
    def trips(self) -> float:
        """An entry and an exit each count half, so that trips cut by the run's ends even out."""
        return self._trip_ends / 2


class SourceTotals:
    def __init__(self, size_bits: Floats) -> None:
        self._size_bits = size_bits
        self._requests: dict[str, float] = defaultdict(float)
        self._bits: dict[str, float] = defaultdict(float)
        self._moved_bits: dict[str, float] = defaultdict(float)

    def add_requests(self, closed: Records) -> None:
        """A delivery's bytes go to those who sent them; parts pushed before it were its own."""
        outcome, found = closed["outcome"], closed["found"]
        size_bits, delivered = self._size_bits[closed["content"]], np.isin(outcome, DELIVERED)
        whole = {
            "own_store": (outcome == REPEATED) & (found != AWAITED),
            "awaited": (outcome == REPEATED) & (found == AWAITED),
            "unserved": outcome == LEFT,
        }
        for source, chosen in whole.items():
            self._requests[source] += int(chosen.sum())
            self._bits[source] += float(size_bits[chosen].sum())
        pushed_bits = size_bits[delivered]
        for source, code in (("d2d", BY_D2D), ("rsu", BY_RSU), ("i2d", BY_I2D)):
            sent_bits = closed[f"{source}_bits"][delivered]
            self._requests[source] += int(np.sum(outcome == code))
            self._bits[source] += float(sent_bits.sum())
            pushed_bits -= sent_bits
        fetched = delivered & (closed["fetched"] > 0)
        self._requests["fetched"] += int(np.sum(fetched & (outcome == BY_RSU)))
        self._bits["fetched"] += float(closed["rsu_bits"][fetched].sum())
        self._bits["own_store"] += float(pushed_bits[pushed_bits >= 1].sum())
        self._moved_bits["vehicles' placed"] += float(size_bits[found == IN_PLACED_COPY].sum())

    def add_transfers(self, batch: TransferBatch) -> None:
        outcomes, kind, bits = batch.outcomes, batch.links["kind"], batch.transfers["bits"]
        received, asked = outcomes["received"], batch.transfers["request"] != NO_REQUEST
        from_placed = outcomes["from_placed"] & asked
        for name, chosen in (
            (LINK_KINDS[I2D], received & (kind == I2D)),
            ("pushed", received & ~asked),
            ("vehicles' placed", from_placed & (kind == D2D)),
            ("RSUs' placed", from_placed & (kind == RSU)),
        ):
            self._moved_bits[name] += float(bits[chosen].sum())
        self._moved_bits["backhaul"] += float(outcomes["backhaul_bits"].sum())

    def figures(self, fleet: Fleet) -> dict[str, float | None]:
        moved, bits = self._moved_bits, self._bits
        per_vehicle_bits = fleet.vehicle_bits / max(fleet.vehicles, 1)
        return {
            **_shares(self._requests, ""),
            **_shares(bits, "byte_"),
            "consumed_mb": sum(bits[source] for source in (*_HITS, "i2d")) / BITS_PER_MB,
            "i2d_mb": moved["i2d"] / BITS_PER_MB,
            "placed_mb": (fleet.vehicle_bits + fleet.rsu_bits) / BITS_PER_MB,
            "pushed_mb": moved["pushed"] / BITS_PER_MB,
            "backhaul_mb": moved["backhaul"] / BITS_PER_MB,
            "trips": fleet.trips,
            "trips_to_repay": _repaid(per_vehicle_bits, moved["vehicles' placed"], fleet.trips),
            "rsu_trips_to_repay": _repaid(fleet.rsu_bits, moved["RSUs' placed"], fleet.trips),
        }


def _shares(amounts: dict[str, float], prefix: str) -> dict[str, float | None]:
    parts = {f"{source}_{prefix}share": amounts[source] for source in SOURCES}
    total = sum(parts.values())
    parts[f"fetched_{prefix}share"] = amounts["fetched"]  # a part of the RSUs', and a miss
    parts[f"{prefix}hit_ratio"] = sum(amounts[source] for source in _HITS) - amounts["fetched"]
    return {name: part / total if total else None for name, part in parts.items()}


def _repaid(placed_bits: float, served_bits: float, trips: float) -> float | None:
    """The trips in which placed copies serve as many bits as were placed."""
    return placed_bits / (served_bits / trips) if placed_bits and served_bits and trips else None
