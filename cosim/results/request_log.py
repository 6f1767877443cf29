"""requests.parquet: the closed requests of one policy, as rows that people read."""

from collections.abc import Callable

import numpy as np
import polars as pl

from cosim.core.arrays import Floats, Records
from cosim.core.requests import BY_D2D, BY_RSU, DELIVERED, OUTCOMES, REPEATED, REQUEST
from cosim.results.names import Names
from cosim.results.tables import look_up_names

_FOUND_IN = ("awaited", "received", "placed")
_BY_SOURCE = ("d2d_bits", "rsu_bits", "i2d_bits", "rsu_energy_mj")


def request_rows(
    closed: Records,
    policy: str,
    names: Names,
    time_s: Callable[[Floats], Floats],
) -> pl.DataFrame:
    column = {name: np.ascontiguousarray(closed[name]) for name in REQUEST.names or ()}
    direct = np.isin(column["outcome"], (BY_D2D, BY_RSU))
    delivered = np.isin(column["outcome"], DELIVERED)
    delivery_step = np.where(delivered, column["closing_step"], np.nan)
    site = look_up_names(names.sites, column["site"])
    holder = names.holders(column["provider"])
    provider = pl.when(pl.Series(direct)).then(holder).when(pl.Series(delivered)).then(site)
    found = np.where(column["outcome"] == REPEATED, column["found"], -1)
    return pl.DataFrame(
        {
            "policy": pl.repeat(policy, len(closed), eager=True),
            "request": column["number"],
            "vehicle": look_up_names(names.vehicles, column["vehicle"]),
            "content": column["content"],
            "request_time_s": time_s(column["step"]),
            "request_x_m": column["x_m"],
            "request_y_m": column["y_m"],
            "outcome": look_up_names(OUTCOMES, column["outcome"]),
            "delivery_time_s": time_s(delivery_step),
            "delivery_x_m": column["delivery_x_m"],
            "delivery_y_m": column["delivery_y_m"],
            "provider": pl.select(provider).to_series(),
            "enb": site,
            "distance_m": column["distance_m"],
            "energy_mj": column["energy_mj"],
            "d2d_energy_mj": column["d2d_energy_mj"],
            "attempts": column["attempts"],
            "handovers": column["handovers"],
            "content_id": names.contents(column["content"]),
            "size_bits": names.size_bits[column["content"]],
            "found_in": look_up_names(_FOUND_IN, found),
            "fetched": column["fetched"] > 0,
            **{name: column[name] for name in _BY_SOURCE},
        },
        nan_to_null=True,
    )
