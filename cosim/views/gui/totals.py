"""The running totals of one policy."""

from collections import Counter

import numpy as np

from cosim.core.record import PolicyRecord
from cosim.core.requests import BY_D2D, BY_I2D, BY_RSU, DELIVERED, LEFT
from cosim.core.transfers import D2D
from cosim.results.consumption import Consumption
from cosim.views.text import shown


class RunningTotals:
    def __init__(self, with_rsus: bool, consumption: Consumption | None) -> None:
        """``consumption`` is None unless the eNBs have a class."""
        self._with_rsus = with_rsus
        self._consumption = consumption
        self._closed: Counter[int] = Counter()  # requests, by outcome
        self._waiting = 0
        self._failed = 0
        self._energy_mj = 0.0
        self._d2d_energy_mj = 0.0
        self._consumed_mj = 0.0

    def add(self, policy_record: PolicyRecord) -> None:
        outcomes = policy_record.outcomes
        direct = policy_record.links["kind"] == D2D
        self._closed.update(
            policy_record.delivered["outcome"].tolist() + policy_record.unserved["outcome"].tolist()
        )
        self._waiting = len(policy_record.waiting)
        self._failed += int(np.sum(outcomes["sent"] & ~outcomes["received"]))
        self._energy_mj += float(outcomes["energy_mj"].sum())
        self._d2d_energy_mj += float(outcomes["energy_mj"][direct].sum())
        if self._consumption:
            drawn_mj = self._consumption.energy_mj(
                policy_record.links, policy_record.grants, outcomes
            )
            self._consumed_mj += float(drawn_mj.sum())

    def cells(self) -> dict[str, str]:
        """By heading."""
        closed = self._closed
        deliveries = sum(closed[outcome] for outcome in DELIVERED)
        d2d = closed[BY_D2D]
        offloaded = d2d + closed[BY_RSU]
        counts = {
            "D2D": d2d,
            **({"RSU": closed[BY_RSU]} if self._with_rsus else {}),
            "I2D": closed[BY_I2D],
            "waiting": self._waiting,
            "left": closed[LEFT],
            "failed": self._failed,
        }
        consumed = shown(self._consumed_mj / deliveries if deliveries else None, "mJ")
        return {
            **{heading: shown(count, "count") for heading, count in counts.items()},
            "efficiency": f"{offloaded / deliveries:.1%}" if deliveries else shown(None, "share"),
            "mJ/delivery": shown(self._energy_mj / deliveries if deliveries else None, "mJ"),
            **({"consumed": consumed} if self._consumption else {}),
            "mJ/D2D": shown(self._d2d_energy_mj / d2d if d2d else None, "mJ"),
        }
