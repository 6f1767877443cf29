"""The vehicles that a file of requests names, and whether the traffic has them."""

import re
from functools import cached_property

import numpy as np
import polars as pl

from cosim._io.table import tidy
from cosim._io.text import first_text
from cosim._io.xml_stream import elements
from cosim.core.arrays import Bools, Ints
from cosim.demand.files.ids import places_in, without_decimals
from cosim.demand.replay.schedule import RequestSchedule
from cosim.errors import InputError
from cosim.mobility.equipment import Equipment
from cosim.mobility.source import Source
from cosim.scenario.model import Scenario

SKIP_SETTING = "demand.skip_unknown_vehicles"
_STREET_ID = re.compile(r"v\d+")


class Fleet:
    """Its members are numbered. One that the traffic lists, or that has entered, is known."""

    def __init__(
        self,
        scenario: Scenario,
        source: Source,
        schedule: RequestSchedule,
        ids: pl.Series,
        without_vehicles: str,
    ) -> None:
        """``ids`` has the vehicle in each row of the schedule.

        ``without_vehicles`` is the setting that would skip that column.
        """
        self._without_vehicles = without_vehicles
        self._scenario = scenario
        self._source = source
        self._schedule = schedule
        self._equipment = Equipment.of(scenario.traffic)
        listed = None
        if source.listing is not None:
            listed = pl.Series(source.listing.vehicle_ids).unique(maintain_order=True)
            ids = listed.gather(places_in(tidy(listed), ids)).fill_null(ids)
        names = ids.unique(maintain_order=True)
        self.member_of_row: Ints = places_in(names, ids).to_numpy()
        self._names: list[str] = names.to_list()
        self.member_of = {name: member for member, name in enumerate(self._names)}
        self._is_known = np.zeros(len(names), bool)
        if listed is not None:
            self._is_known |= names.is_in(listed.implode()).to_numpy()
            self.refuse_unknown(slice(schedule.between(0, schedule.run_steps).stop), "")
        elif names.str.contains(r"^\d+[.,]0$").all():
            # A column of floats; unless these are the first vehicles of SUMO's numbered flows.
            vehicles, flows = self._route_file_ids
            for member, name in enumerate(without_decimals(names)):
                if name not in flows and self._names[member] not in vehicles:
                    self._names[member] = name
                    self.member_of[name] = member

    def enter(self, vehicle_id: str) -> int | None:
        """The member with this id, if the file has rows of it."""
        if (member := self.member_of.get(vehicle_id)) is not None:
            self._is_known[member] = True
        return member

    def unknown(self, rows: slice) -> Bools:
        """For each of these rows, whether the traffic shows no sign of its vehicle so far."""
        members = self.member_of_row[rows]
        if self._source.listing is None:
            for member in np.unique(members[~self._is_known[members]]).tolist():
                self._is_known[member] = self._may_drive_unseen(self._names[member])
        return ~self._is_known[members]

    def refuse_unknown(self, rows: slice, by_when: str) -> None:
        if self._scenario.demand.skip_unknown_vehicles or not (unknown := self.unknown(rows)).any():
            return
        schedule = self._schedule
        chosen = np.zeros(len(self.member_of_row), bool)
        chosen[rows] = unknown
        row = schedule.first_of(chosen)
        traffic = self._scenario.mobility.file or "the street's traffic"
        advice = self.advice_if_none_is_known() or f"Set {SKIP_SETTING} = true to skip such rows."
        raise InputError(
            f"{schedule.path}, row {schedule.line[row]}: vehicle "
            f"'{self._names[self.member_of_row[row]]}' is not in {traffic}{by_when}."
            f"{self._examples()} {advice}"
        )

    def advice_if_none_is_known(self) -> str | None:
        """To skip the unknown would then leave no request."""
        if not self.unknown(slice(None)).all():
            return None
        return (
            "No row names a vehicle of the traffic. If the ids are those of users, set "
            f"{self._without_vehicles} to hand each request to a random vehicle."
        )

    def _examples(self) -> str:
        if (listing := self._source.listing) is not None:
            return f" Its ids are like '{listing.vehicle_ids[0]}'."
        return "" if self._scenario.mobility.file else " Its ids are v0, v1 and so on."

    def _may_drive_unseen(self, name: str) -> bool:
        """Frames lack the vehicles without a device, and those that SUMO has yet to insert."""
        if self._scenario.mobility.file is None:
            return bool(_STREET_ID.fullmatch(name)) and not self._equipment.carries(name)
        vehicles, flows = self._route_file_ids
        flow, _, number = name.rpartition(".")
        return name in vehicles or (flow in flows and number.isdigit())

    @cached_property
    def _route_file_ids(self) -> tuple[set[str], set[str]]:
        """The ids of the vehicles and of the flows in the files of a SUMO configuration."""
        vehicles: set[str] = set()
        flows: set[str] = set()
        for path in self._source.input_files:
            if first_text(path).startswith("<"):
                for tag, attributes, _, _ in elements(path):
                    if tag in ("vehicle", "trip", "flow") and "id" in attributes:
                        ids = flows if tag == "flow" else vehicles
                        ids.add(attributes["id"])
        return vehicles, flows
