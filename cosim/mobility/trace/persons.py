"""SUMO's tables list persons and containers among the vehicles, in the same columns."""

import polars as pl

from cosim._io.table import ROW, refuse
from cosim._io.xml_stream import TRUE_WORDS
from cosim.errors import warn
from cosim.geography.georeferencing import Where
from cosim.mobility.sumo.config import SumoConfig

_DEFAULT_TYPES = ("DEFAULT_PEDTYPE", "DEFAULT_CONTAINERTYPE")
_ADVICE = "Record the trace as XML, or with lane among --fcd-output.attributes"


class PersonFilter:
    def __init__(self, config: SumoConfig | None) -> None:
        """``config`` is the one that the trace was recorded on."""
        self._has_lanes = True
        self._types = set(_DEFAULT_TYPES)
        self._shared_types = set[str]()
        self._ids = pl.Series([], dtype=pl.String)
        self._must_warn = config is None
        if config is not None:
            inputs = config.inputs
            self._has_lanes = config.options.get("mesosim", "").lower() not in TRUE_WORDS
            walking = {name for name, kind in inputs.class_of_type.items() if kind == "pedestrian"}
            self._types |= (inputs.person_types | walking) - inputs.vehicle_types
            self._shared_types = inputs.person_types - self._types
            self._ids = pl.Series(list(inputs.person_ids), dtype=pl.String)

    def skip_warning(self) -> None:
        """The log's own types tell them, so there is nothing to warn of."""
        self._must_warn = False

    def vehicle_rows(self, batch: pl.DataFrame, is_fcd: bool, where: Where) -> pl.DataFrame:
        """The rows of vehicles. Raises or warns if they cannot be told from those of persons."""
        columns = set(batch.columns)
        if "type" in columns:
            types = pl.col("type").str.replace("@.*", "")
            batch = batch.filter(~types.is_in(list(self._types)).fill_null(False))
        if is_fcd and self._has_lanes and "lane" in columns:
            return batch.filter(pl.col("lane").is_not_null())
        if is_fcd and self._has_lanes and "edge" in columns:
            return batch.filter(pl.col("edge").is_null())
        # Without a configuration, FCD's unknown types get a warning of their own.
        types_tell = (
            "type" in columns and not self._shared_types and (is_fcd or not self._must_warn)
        )
        if types_tell or batch.is_empty() or "x" not in columns:
            return batch
        if len(self._ids):
            ids = batch["id"]
            flows = batch["id"].str.replace(r"\.\d+$", "")
            cause = (
                "is a person in mobility.recorded_on, and the trace does not tell persons from "
                f"vehicles. {_ADVICE}. If it holds no persons, set recorded_on to the network"
            )
            known = self._ids.implode()
            refuse(batch, ids.is_in(known) | flows.is_in(known), where, "id", cause)
        if self._must_warn and (is_fcd or {"speed", "angle"} <= columns):
            self._must_warn = False
            warn(
                f"{where(batch[ROW][0])}: the columns do not tell persons from vehicles, so any "
                f"person counts as a vehicle. {_ADVICE}, or set mobility.recorded_on to its "
                "configuration."
            )
        return batch
