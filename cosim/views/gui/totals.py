"""The running totals of one policy."""

from dataclasses import dataclass

import numpy as np

from cosim.core.record import PolicyRecord
from cosim.core.requests import BY_D2D, BY_I2D, LEFT
from cosim.core.transfers import D2D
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

    def add(self, own: PolicyRecord) -> None:
        outcomes, direct = own.outcomes, own.links["kind"] == D2D
        self.d2d += int(np.sum(own.delivered["outcome"] == BY_D2D))
        self.i2d += int(np.sum(own.delivered["outcome"] == BY_I2D))
        self.waiting = len(own.waiting)
        self.failed += int(np.sum(outcomes["sent"] & ~outcomes["received"]))
        self.left += int(np.sum(own.unserved["outcome"] == LEFT))
        self.energy_mj += float(outcomes["energy_mj"].sum())
        self.d2d_energy_mj += float(outcomes["energy_mj"][direct].sum())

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
