"""Which vehicles carry a device. The others drive, but appear in no frame."""

import hashlib
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # SUMO's worker starts once per run, and is spared importing the settings
    from cosim.scenario.traffic import TrafficSettings


@dataclass(frozen=True)
class Equipment:
    seed: int
    share: float
    classes: frozenset[str]

    @classmethod
    def of(cls, settings: "TrafficSettings") -> "Equipment":
        mobility = settings.mobility
        return cls(settings.seed, mobility.device_share, frozenset(mobility.vehicle_classes))

    def carries(self, vehicle_id: str, vehicle_class: str | None = None) -> bool:
        """Decided by the id, so that a replay agrees and a larger share includes a smaller one."""
        if vehicle_class is not None and vehicle_class not in self.classes:
            return False
        digest = hashlib.blake2b(f"{self.seed}/{vehicle_id}".encode(), digest_size=6).digest()
        return int.from_bytes(digest) < self.share * 2**48
