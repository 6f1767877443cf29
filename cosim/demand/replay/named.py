"""A file that says which vehicle asks for what, and when."""

from collections.abc import Iterator

import numpy as np

from cosim.core.catalogue import Catalogue
from cosim.core.frame import Frame
from cosim.demand.base import Demand, PastRequests, Requests
from cosim.demand.replay.fleet import SKIP_SETTING, Fleet
from cosim.demand.replay.schedule import RequestSchedule
from cosim.scenario.model import Scenario

_NO_SLOT = -1
_NEVER = np.iinfo(np.int64).max


class NamedVehicles(Demand):
    """A row is a request if its vehicle is present. Earlier rows are that vehicle's past."""

    def __init__(
        self, scenario: Scenario, catalogue: Catalogue, schedule: RequestSchedule, fleet: Fleet
    ) -> None:
        super().__init__(scenario, catalogue)
        self._schedule = schedule
        self._fleet = fleet
        self._grace_steps = scenario.clock.steps(scenario.cdms.sharing_timeout_s)
        counts = np.bincount(fleet.member_of_row)
        self._rows_by_member = fleet.member_of_row.argsort(kind="stable")
        self._rows_before = np.append(0, counts.cumsum())  # by member
        self._slot_of = np.full(len(counts), _NO_SLOT)
        self._entry_step = np.full(len(counts), _NEVER)  # the first, if it leaves and comes back
        self._member_in: dict[int, int] = {}  # by slot
        self._is_skipped = np.zeros(len(schedule.line), bool)
        self._checked_rows = 0

    def requests(self, frame: Frame) -> Requests:
        rows = self._schedule.advance(frame)
        self._track_slots(frame)
        self._refuse_overdue(frame)
        slots = self._slot_of[self._fleet.member_of_row[rows]]
        made = np.isin(slots, frame.present)
        self._is_skipped[rows] = ~made
        return Requests(slots[made], self._schedule.content[rows][made])

    def past(self, frame: Frame, slot: int, steps: int) -> PastRequests:
        """The vehicle's own rows, and nothing else."""
        schedule = self._schedule
        rows = self._rows_by_member[:0]
        if (member := self._member_in.get(slot)) is not None:
            rows = self._rows_by_member[self._rows_before[member] : self._rows_before[member + 1]]
        age_steps = schedule.now - schedule.step[rows]
        within = (age_steps >= 1) & (age_steps <= steps)
        return PastRequests(schedule.content[rows[within]], age_steps[within])

    def findings(self) -> Iterator[str]:
        schedule = self._schedule
        skipped = self._is_skipped
        entry_step = self._entry_step[self._fleet.member_of_row]
        never = entry_step == _NEVER
        before = schedule.step < entry_step
        unknown = self._fleet.unknown(slice(None)) if (skipped & never).any() else never
        yield from schedule.findings()
        for chosen, reason in (
            (unknown, f"their vehicle is unknown and {SKIP_SETTING} is on"),
            (never & ~unknown, "their vehicle has no device or did not drive during the run"),
            (before & ~never, "their vehicle had not entered yet, so they count only as its past"),
            (~before, "their vehicle had left or was away"),
        ):
            yield from schedule.skipped(skipped & chosen, reason)
        if (skipped & unknown).any() and (advice := self._fleet.advice_if_none_is_known()):
            yield f"{schedule.path}: {advice}"
        if not self.scenario.demand.warm_caches:
            return
        past = before & ~never
        yield from schedule.expired_past(entry_step[past] - schedule.step[past])
        if not past.any():
            yield (
                f"{schedule.path} has no row from before its vehicle entered, so vehicles start "
                "cold despite demand.warm_caches. Add such rows, or switch that setting off."
            )

    def _track_slots(self, frame: Frame) -> None:
        for slot in frame.left.tolist():
            if (member := self._member_in.pop(slot, None)) is not None:
                self._slot_of[member] = _NO_SLOT
        for slot, name in zip(frame.entered.tolist(), frame.entered_ids, strict=True):
            if (member := self._fleet.enter(name)) is not None:
                self._member_in[slot] = member
                self._slot_of[member] = slot
                self._entry_step[member] = min(self._entry_step[member], self._schedule.now)

    def _refuse_overdue(self, frame: Frame) -> None:
        """A row may be the past of a vehicle that is still to come, so it gets time."""
        schedule = self._schedule
        now = schedule.now
        if now + 1 >= schedule.run_steps:
            stop_step = now + 1
            by_when = " by the end of the run"
        elif now > self._grace_steps:  # rows from before the run are timed from its start
            stop_step = now - self._grace_steps
            by_when = f" by {frame.time_s:.13g} s, over cdms.sharing_timeout_s after the row"
        else:
            return
        stop = schedule.between(0, stop_step).stop
        self._fleet.refuse_unknown(slice(self._checked_rows, stop), by_when)
        self._checked_rows = stop
