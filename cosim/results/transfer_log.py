"""transfers.parquet, and the batches of transfers from which all energy and PRBs are summed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl

from cosim.core.arrays import Floats, Ints, Records
from cosim.core.record import PolicyRecord, StepRecord
from cosim.core.transfers import (
    GRANT,
    LINK,
    LINK_KINDS,
    LINK_STATES,
    NO_REQUEST,
    OUTCOME,
    TRANSFER,
)
from cosim.results.batches import Batcher
from cosim.results.consumption import Consumption
from cosim.results.names import Names
from cosim.results.tables import look_up_names

TRANSFER_OUTCOMES = ("pruned", "failed", "received")


class TransferBatch(NamedTuple):
    """The transfers of some intervals under one policy, with a row for each in every array."""

    transfers: Records
    links: Records
    grants: Records
    outcomes: Records
    step: Ints  # ascending
    consumed_energy_mj: Floats  # NaN unless the eNBs have a class


class TransferBatcher:
    def __init__(self, consume: Callable[[TransferBatch], None], consumption: Consumption) -> None:
        self._consume = consume
        self._consumption = consumption
        self._batcher = Batcher((TRANSFER, LINK, GRANT, OUTCOME), self._pass_on)
        self._steps: list[int] = []
        self._counts: list[int] = []
        self.flush = self._batcher.flush

    def add(self, now: StepRecord, policy_record: PolicyRecord) -> None:
        transfers = policy_record.transfers
        if len(transfers):
            self._steps.append(now.step)
            self._counts.append(len(transfers))
            self._batcher.add(
                transfers, policy_record.links, policy_record.grants, policy_record.outcomes
            )

    def _pass_on(
        self, transfers: Records, links: Records, grants: Records, outcomes: Records
    ) -> None:
        step = np.repeat(np.array(self._steps, np.int64), np.array(self._counts, np.int64))
        self._steps = []
        self._counts = []
        batch = TransferBatch(
            transfers=transfers,
            links=links,
            grants=grants,
            outcomes=outcomes,
            step=step,
            consumed_energy_mj=self._consumption.energy_mj(links, grants, outcomes),
        )
        self._consume(batch)


def transfer_rows(
    batch: TransferBatch,
    policy: str,
    names: Names,
    time_s: Floats,
) -> pl.DataFrame:
    transfers = batch.transfers
    links = batch.links
    grants = batch.grants
    outcomes = batch.outcomes
    site = look_up_names(names.sites, links["site"])
    table = {
        "policy": pl.repeat(policy, len(transfers), eager=True),
        "time_s": time_s,
        "request": transfers["request"],
        "kind": look_up_names(LINK_KINDS, links["kind"]),
        "sender": names.holders(links["provider_vehicle"]).fill_null(site),
        "receiver": look_up_names(names.vehicles, links["receiver_vehicle"]),
        "enb": site,
        "content": transfers["content"],
        "bits": transfers["bits"],
        "distance_m": links["distance_m"],
        "link_state": look_up_names(LINK_STATES, links["link_state"]),
        "loss_db": links["loss_db"],
        "outcome": look_up_names(TRANSFER_OUTCOMES, outcomes["sent"] * (1 + outcomes["received"])),
        "completed": outcomes["completed"],
        "first_prb": grants["first_prb"],
        "bits_per_symbol": grants["bits_per_symbol"],
        "power_w": grants["power_w"],
        "prbs": outcomes["prbs"],
        "energy_mj": outcomes["energy_mj"],
        "content_id": names.contents(transfers["content"]),
        "backhaul_bits": outcomes["backhaul_bits"],
        "consumed_energy_mj": pl.Series(batch.consumed_energy_mj, nan_to_null=True),
    }
    return pl.DataFrame(table).with_columns(
        pl.when(pl.col("request") != NO_REQUEST).then("request"),
        pl.when(pl.col("prbs") > 0).then(pl.col("first_prb", "bits_per_symbol", "power_w")),
    )
