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
    PENDING,
    REPEATED,
)
from cosim.core.transfers import D2D, I2D, LINK_KINDS, NO_REQUEST, RSU
from cosim.numbering import is_rsu
from cosim.results.transfer_log import TransferBatch

SOURCES = {
    "own_store": "Own store",
    "awaited": "Already awaited",
    "d2d": "D2D",
    "rsu": "RSU",
    "i2d": "I2D",
    "unserved": "Unserved",
}
_SENDERS = {"d2d": BY_D2D, "rsu": BY_RSU, "i2d": BY_I2D}
_HITS = ("own_store", "d2d", "rsu")


class TripCounter:
    """The trips of the measured time and what was placed for them, whatever the policy."""

    def __init__(self) -> None:
        self._placed_bits_by_slot: dict[int, float] = {}  # until measuring begins
        self._trip_ends = 0
        self._present = 0
        self.vehicles = 0
        self.vehicle_bits = 0.0
        self.rsu_bits = 0.0

    def add(self, record: StepRecord) -> None:
        frame = record.frame
        present_before = self._present
        self._present = len(frame.present)
        for slot in frame.left.tolist() if self._placed_bits_by_slot else ():
            self._placed_bits_by_slot.pop(slot, None)
        for node, _, bits in record.placed:
            if is_rsu(node, record.nodes.first_rsu):
                self.rsu_bits += bits
            else:
                self._placed_bits_by_slot[node] = bits
        if not record.measured:
            return
        if self._placed_bits_by_slot:
            self.vehicles += len(self._placed_bits_by_slot)
            self.vehicle_bits += sum(self._placed_bits_by_slot.values())
            self._placed_bits_by_slot = {}
        if record.step > 0:  # those of the first frame were under way already
            # Not by `left`, in which a trace and a live run differ about a last teleport.
            exits = present_before + len(frame.entered) - self._present
            self._trip_ends += len(frame.entered) + exits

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
        size_bits = self._size_bits[closed["content"]]
        by_count, by_bits = _shares_by_source(closed, size_bits)
        # An awaited request is a hit or a miss with the one that it joined, however long that
        # waited. Else a policy that waits for the closest pass would seem to miss more.
        weight = (closed["outcome"] != PENDING) * (1 - by_count["awaited"] + closed["joined"])
        for totals, parts, unit in (
            (self._requests, by_count, 1),
            (self._bits, by_bits, size_bits),
        ):
            for source, part in parts.items():
                totals[source] += float(np.sum(part * unit))
            hit = sum(parts[source] for source in _HITS) - parts["fetched"]
            totals["hits"] += float(np.sum(weight * hit * unit))
            totals["judged"] += float(np.sum(weight * unit))
        in_placed = closed["found"] == IN_PLACED_COPY
        self._moved_bits["vehicles' placed"] += float(size_bits[in_placed].sum())

    def add_transfers(self, batch: TransferBatch) -> None:
        outcomes = batch.outcomes
        kind = batch.links["kind"]
        bits = batch.transfers["bits"]
        received = outcomes["received"]
        asked = batch.transfers["request"] != NO_REQUEST
        from_placed = outcomes["from_placed"] & asked
        for name, chosen in (
            (LINK_KINDS[I2D], received & (kind == I2D)),
            ("pushed", received & ~asked),
            ("vehicles' placed", from_placed & (kind == D2D)),
            ("RSUs' placed", from_placed & (kind == RSU)),
        ):
            self._moved_bits[name] += float(bits[chosen].sum())
        self._moved_bits["backhaul"] += float(outcomes["backhaul_bits"].sum())

    def add_restock(self, bits: float, measured: bool) -> None:
        """An RSU was restocked. Before the measured time that is placement, not free."""
        self._moved_bits["backhaul" if measured else "restocked early"] += bits
        self._moved_bits["restocked"] += bits

    def figures(self, trip_counter: TripCounter) -> dict[str, float | None]:
        moved = self._moved_bits
        bits = self._bits
        per_vehicle_bits = trip_counter.vehicle_bits / max(trip_counter.vehicles, 1)
        placed_bits = trip_counter.vehicle_bits + trip_counter.rsu_bits + moved["restocked early"]
        rsu_bits = trip_counter.rsu_bits + moved["restocked"]
        return {
            **_shares(self._requests, ""),
            **_shares(bits, "byte_"),
            "consumed_mb": sum(bits[source] for source in (*_HITS, "i2d")) / BITS_PER_MB,
            "i2d_mb": moved["i2d"] / BITS_PER_MB,
            "placed_mb": placed_bits / BITS_PER_MB,
            "pushed_mb": moved["pushed"] / BITS_PER_MB,
            "backhaul_mb": moved["backhaul"] / BITS_PER_MB,
            "trips": trip_counter.trips,
            "trips_to_repay": _trips_to_repay(
                per_vehicle_bits, moved["vehicles' placed"], trip_counter.trips
            ),
            "rsu_trips_to_repay": _trips_to_repay(
                rsu_bits, moved["RSUs' placed"], trip_counter.trips
            ),
        }


def _shares_by_source(
    closed: Records, size_bits: Floats
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """By source, its share of each request, and of each request's bytes.

    A delivery's bytes go to those who sent them. Parts that were pushed before it are its own.
    """
    outcome = closed["outcome"]
    awaited = closed["found"] == AWAITED
    chosen = {
        "own_store": (outcome == REPEATED) & ~awaited,
        "awaited": (outcome == REPEATED) & awaited,
        **{source: outcome == code for source, code in _SENDERS.items()},
        "unserved": outcome == LEFT,
    }
    by_count = {source: rows.astype(float) for source, rows in chosen.items()}
    delivered = np.isin(outcome, DELIVERED)
    sent_bits = sum(closed[f"{s}_bits"] for s in _SENDERS)
    whole_bits = np.maximum(sent_bits, size_bits)  # the sum of the parts is rounded
    by_bits = by_count | {s: delivered * closed[f"{s}_bits"] / whole_bits for s in _SENDERS}
    pushed_bits = np.floor(whole_bits - sent_bits)
    by_bits["own_store"] = by_count["own_store"] + delivered * pushed_bits / whole_bits
    for parts in (by_count, by_bits):
        parts["fetched"] = parts["rsu"] * closed["fetched"]
    return by_count, by_bits


def _shares(amounts: dict[str, float], prefix: str) -> dict[str, float | None]:
    total = sum(amounts[source] for source in SOURCES)
    shares = {
        f"{source}_{prefix}share": amounts[source] / total if total else None
        for source in (*SOURCES, "fetched")
    }
    hit_ratio = amounts["hits"] / amounts["judged"] if amounts["judged"] else None
    return shares | {f"{prefix}hit_ratio": hit_ratio}


def _trips_to_repay(placed_bits: float, served_bits: float, trips: float) -> float | None:
    """The trips in which placed copies serve as many bits as were placed."""
    return placed_bits / (served_bits / trips) if placed_bits and served_bits and trips else None
