"""requests.parquet: the closed requests of one policy, as rows that people read."""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from cosim.cdms.requests import BY_D2D, BY_I2D, OUTCOMES, REQUEST
from cosim.core.arrays import Records

_ROWS_PER_PART = 32_768


class RequestBuffer:
    """Gathers closed requests and passes them on in large batches, each in order of number."""

    def __init__(self, consume: Callable[[Records], None]) -> None:
        self._consume = consume
        self._batches: list[bytes] = []
        self._rows = 0

    def add(self, closed: Records) -> None:
        self._batches.append(closed.tobytes())  # far cheaper to join than structured arrays
        self._rows += len(closed)
        if self._rows >= _ROWS_PER_PART:
            self.flush()

    def flush(self) -> None:
        rows = np.frombuffer(b"".join(self._batches), REQUEST)
        self._batches, self._rows = [], 0
        self._consume(rows.take(rows["number"].argsort()))


def request_rows(
    closed: Records,
    policy: str,
    vehicle_ids: Sequence[str],
    site_ids: Sequence[str],
    begin_s: float,
    interval_s: float,
) -> pl.DataFrame:
    vehicles, sites = pl.Series(vehicle_ids, dtype=pl.String), pl.Series(site_ids)
    column = {name: np.ascontiguousarray(closed[name]) for name in REQUEST.names or ()}
    direct = column["outcome"] == BY_D2D
    delivered = direct | (column["outcome"] == BY_I2D)
    delivery_step = np.where(delivered, column["closing_step"], np.nan)
    site = sites.gather(column["site"])
    holder = vehicles.gather(np.where(direct, column["provider"], 0))
    provider = pl.when(pl.Series(direct)).then(holder).when(pl.Series(delivered)).then(site)
    return pl.DataFrame(
        {
            "policy": pl.repeat(policy, len(closed), eager=True),
            "request": column["number"],
            "vehicle": vehicles.gather(column["vehicle"]),
            "content": column["content"],
            "request_time_s": (begin_s + column["step"] * interval_s).round(3),
            "request_x_m": column["x_m"],
            "request_y_m": column["y_m"],
            "outcome": pl.Series(OUTCOMES).gather(column["outcome"]),
            "delivery_time_s": (begin_s + delivery_step * interval_s).round(3),
            "delivery_x_m": column["delivery_x_m"],
            "delivery_y_m": column["delivery_y_m"],
            "provider": pl.select(provider).to_series(),
            "enb": site,
            "distance_m": column["distance_m"],
            "energy_mj": column["energy_mj"],
            "d2d_energy_mj": column["d2d_energy_mj"],
            "attempts": column["attempts"],
            "handovers": column["handovers"],
        },
        nan_to_null=True,
    )
