"""The running totals of one policy."""

from dataclasses import dataclass

import numpy as np

from cosim.cdms.requests import LEFT
from cosim.channel.budget import ENB
from cosim.channel.transmission import PRUNED
from cosim.engine import Outcome
from cosim.views.text import shown

HEADINGS = ("D2D", "I2D", "waiting", "left", "failed", "efficiency", "mJ/delivery", "mJ/D2D")


@dataclass
class RunningTotals:
    d2d: int = 0
    i2d: int = 0
    waiting: int = 0
    left: int = 0
    failed: int = 0
    energy_mj: float = 0.0
    d2d_energy_mj: float = 0.0

    def add(self, outcome: Outcome) -> None:
        links, delivered = outcome.sent.links, outcome.sent.delivered
        on_air, direct = outcome.sent.first_prb != PRUNED, links["provider"] != ENB
        self.d2d += int(np.sum(on_air & delivered & direct))
        self.i2d += int(np.sum(on_air & delivered & ~direct))
        self.waiting = len(outcome.network.cdms.open_requests)
        self.failed += int(np.sum(on_air & ~delivered))
        self.left += int(np.sum(outcome.unserved["outcome"] == LEFT))
        self.energy_mj += float(links["energy_mj"][on_air].sum())
        self.d2d_energy_mj += float(links["energy_mj"][on_air & direct].sum())

    def cells(self) -> list[str]:
        """In the order of HEADINGS."""
        deliveries = self.d2d + self.i2d
        counts = self.d2d, self.i2d, self.waiting, self.left, self.failed
        return [
            *(shown(count, "count") for count in counts),
            f"{self.d2d / deliveries:.1%}" if deliveries else shown(None, "share"),
            shown(self.energy_mj / deliveries if deliveries else None, "mJ"),
            shown(self.d2d_energy_mj / self.d2d if self.d2d else None, "mJ"),
        ]
