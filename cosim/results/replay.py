"""replay_vehicles.parquet and replay_requests.parquet: one busy stretch of a run, to watch again.

Both are bounded, however long or large the run. docs/report.md describes their columns.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from cosim.cdms.encounters import NOBODY
from cosim.channel.budget import ENB
from cosim.channel.transmission import PRUNED
from cosim.core.arrays import Bools, Floats, Ints
from cosim.engine import Interval, Outcome
from cosim.scenario.model import Scenario, steps_in
from cosim.world.mobility.frames import FREE, Frame

REPLAY_VEHICLES = "replay_vehicles.parquet"
REPLAY_REQUESTS = "replay_requests.parquet"
STATES = ("waiting", "planned", "pruned", "failed", "delivered")
_WAITING, _PLANNED, _PRUNED, _FAILED, _DELIVERED = range(len(STATES))

MAX_VEHICLES = 800  # in one interval
MAX_POSITIONS = 150_000
MAX_CHANGES = 100_000
_TIMEOUTS, _MIN_STEPS, _MAX_STEPS = 3, 120, 1200  # the length of a stretch
_WORTH_A_TRY = 1.25  # how much busier than all before it a stretch must promise to be
_BLOCK_M = 500  # side of the squares among which the busiest place is sought

# A request's row is a change if it is new, is a transmission, or differs before _TIME.
_REQUEST, _STATE, _PROVIDER, _SITE, _WAIT_END, _TIME = range(6)
_POLICY, _VEHICLE, _CONTENT, _AGE, _DISTANCE, _ENERGY, _COLUMNS = range(6, 13)


class ReplayRecorder:
    """Records from the start, and again whenever the roads have become much busier.

    So a run that is cut short has a replay, and a city that fills slowly is shown full.
    """

    def __init__(self, scenario: Scenario, site_ids: Sequence[str], steps: int) -> None:
        self._scenario, self._site_ids, self._steps = scenario, site_ids, steps
        timeout_steps = steps_in(scenario, scenario.cdms.content_timeout_s)
        self._length = min(max(_TIMEOUTS * timeout_steps, _MIN_STEPS), _MAX_STEPS)
        self._vehicle_ids: list[str] = []  # by serial number
        self._begin_s = self._best_promise = 0.0
        self._kept = _Stretch(0)
        self._open: _Stretch | None = None

    def on_interval(self, interval: Interval) -> None:
        self._vehicle_ids += interval.frame.entered_ids
        if interval.step == 0:
            self._begin_s = interval.frame.time_s
        if not interval.measured:
            return
        if self._open is None:
            steps = min(self._length, self._steps - interval.step)
            promise = _worth(interval.step, min(len(interval.frame.present), MAX_VEHICLES) * steps)
            if promise <= _WORTH_A_TRY * max(self._best_promise, self._kept.worth):
                return
            self._best_promise, self._open = promise, _Stretch(interval.step)
        if not self._open.add(interval) or self._open.steps == self._length:
            self._close()

    def write(self, folder: Path) -> None:
        self._close()
        self._kept.work_out()
        positions = np.concatenate([np.empty((0, 4)), *self._kept.positions])
        changes = np.concatenate([np.empty((0, _COLUMNS)), *self._kept.changes])
        step, serial, x_m, y_m = positions.T
        vehicles = {
            "time_s": self._time_s(step),
            "vehicle": _named(self._vehicle_ids, serial),
            "x_m": x_m.round(2),
            "y_m": y_m.round(2),
        }
        pl.DataFrame(vehicles).write_parquet(folder / REPLAY_VEHICLES)
        self._request_table(changes).write_parquet(folder / REPLAY_REQUESTS)

    def _close(self) -> None:
        if self._open is not None and self._open.worth > self._kept.worth:
            self._kept = self._open
        self._open = None

    def _time_s(self, step: Floats) -> Floats:
        return (self._begin_s + step * self._scenario.cdms.control_interval_s).round(3)

    def _request_table(self, changes: Floats) -> pl.DataFrame:
        column = np.ascontiguousarray(changes.T)
        provider, wait_end = column[_PROVIDER], column[_WAIT_END]
        holder, site = _named(self._vehicle_ids, provider), _named(self._site_ids, column[_SITE])
        table = {
            "policy": _named(self._scenario.policies, column[_POLICY]),
            "time_s": self._time_s(column[_TIME]),
            "request": column[_REQUEST].astype(np.int64),
            "vehicle": _named(self._vehicle_ids, column[_VEHICLE]),
            "content": column[_CONTENT].astype(np.int64),
            "request_time_s": self._time_s(column[_TIME] - column[_AGE]),
            "state": _named(STATES, column[_STATE]),
            "link": _named(("d2d", "i2d"), np.where(provider == NOBODY, -1, provider == ENB)),
            "provider": holder.fill_null(site),
            "planned_time_s": self._time_s(np.where(wait_end < 0, np.nan, wait_end)),
            "distance_m": column[_DISTANCE],
            "energy_mj": column[_ENERGY],
        }
        return pl.DataFrame(table, nan_to_null=True)


class _Stretch:
    def __init__(self, first_step: int) -> None:
        self.positions: list[Floats] = []  # per interval: step, serial number, x, y
        self.changes: list[Floats] = []
        self._first_step = first_step
        self._position_count = self._change_count = self._raw_rows = 0
        self._raw: list[tuple[int, Frame, Ints, list[Outcome]]] = []
        self._previous: list[Floats] = []  # per policy
        self._centre_m: Floats | None = None

    @property
    def steps(self) -> int:
        return len(self.positions) + len(self._raw)

    @property
    def worth(self) -> float:
        return _worth(self._first_step, self._position_count)

    def add(self, interval: Interval) -> bool:
        """False if there is no room for the interval."""
        frame = interval.frame
        slots = self._shown_slots(frame.present, frame.xy_m)
        if self._position_count + len(slots) > MAX_POSITIONS:
            return False
        # Most stretches are discarded, so they are worked out only if they might not fit.
        self._raw.append((interval.step, frame, slots, interval.outcomes))
        self._raw_rows += sum(len(outcome.schedule.requests) for outcome in interval.outcomes)
        if self._change_count + self._raw_rows > MAX_CHANGES:
            self.work_out()
            if self._change_count > MAX_CHANGES:
                self.positions.pop()
                self.changes.pop()
                return False
        self._position_count += len(slots)
        return True

    def work_out(self) -> None:
        """Bring ``positions`` and ``changes`` up to date."""
        for step, frame, slots, outcomes in self._raw:
            shown = np.zeros(len(frame.vehicle), np.bool_)
            shown[slots] = True
            # Indexed by provider, so the two negative ones stand for themselves.
            serial = np.append(
                np.where(frame.vehicle == FREE, NOBODY, frame.vehicle), (NOBODY, ENB)
            )
            states = [
                _request_states(step, policy, outcome, serial, shown)
                for policy, outcome in enumerate(outcomes)
            ]
            changes = list(map(_changed, states, self._previous)) if self._previous else states
            columns = np.full(len(slots), step), frame.vehicle[slots], frame.xy_m[slots]
            self.positions.append(np.column_stack(columns))
            self.changes.append(np.concatenate(changes))
            self._change_count += len(self.changes[-1])
            self._previous = states
        self._raw, self._raw_rows = [], 0

    def _shown_slots(self, present: Ints, xy_m: Floats) -> Ints:
        """All, or as many as fit around the busiest place."""
        if len(present) <= MAX_VEHICLES:
            return present
        xy_m = xy_m[present]
        if self._centre_m is None:
            _, block, counts = np.unique(
                xy_m // _BLOCK_M @ (1, 1j), return_inverse=True, return_counts=True
            )
            self._centre_m = xy_m[block == counts.argmax()].mean(axis=0)
        gap_m = np.hypot(*(xy_m - self._centre_m).T)
        return np.sort(present[gap_m.argpartition(MAX_VEHICLES)[:MAX_VEHICLES]])


def _worth(first_step: int, positions: int) -> float:
    """The start of a run with no warm-up counts half: no request has reached its deadline yet."""
    return positions / 2 if first_step == 0 else positions


def _request_states(step: int, policy: int, outcome: Outcome, serial: Ints, shown: Bools) -> Floats:
    """A row per open request of a shown vehicle, in order of number."""
    requests, sent = outcome.schedule.requests, outcome.sent
    planned, wait_steps = outcome.schedule.plans
    provider = serial.take(planned, mode="wrap")
    has_plan = provider != NOBODY
    rows = np.empty((_COLUMNS, len(requests)))
    rows[_REQUEST], rows[_VEHICLE] = requests["number"], requests["vehicle"]
    rows[_CONTENT], rows[_AGE] = requests["content"], step - requests["step"]
    rows[_TIME], rows[_POLICY], rows[_DISTANCE:] = step, policy, np.nan
    rows[_STATE], rows[_PROVIDER] = np.where(has_plan, _PLANNED, _WAITING), provider
    rows[_WAIT_END] = np.where(has_plan & (wait_steps > 0), step + wait_steps, -1)

    row, pruned = sent.links["request"], sent.first_prb == PRUNED
    rows[_STATE][row] = np.where(pruned, _PRUNED, np.where(sent.delivered, _DELIVERED, _FAILED))
    rows[_PROVIDER][row], rows[_WAIT_END][row] = serial[sent.links["provider"]], -1
    rows[_DISTANCE][row] = np.where(pruned, np.nan, sent.links["distance_m"])
    rows[_ENERGY][row] = np.where(pruned, np.nan, sent.links["energy_mj"])
    rows[_SITE] = np.where(rows[_PROVIDER] == ENB, requests["site"], -1)
    return rows.T.compress(shown[requests["slot"]], axis=0)


def _changed(now: Floats, before: Floats) -> Floats:
    if len(before) == 0:
        return now
    match = before.take(before[:, _REQUEST].searchsorted(now[:, _REQUEST]), axis=0, mode="clip")
    differs = (match[:, :_TIME] != now[:, :_TIME]).any(axis=1)
    return now.compress(differs | (now[:, _STATE] >= _FAILED), axis=0)


def _named(names: Sequence[str], numbers: Floats) -> pl.Series:
    """Null for a negative number."""
    used, place = np.unique(numbers.astype(np.int64), return_inverse=True)
    chosen = [names[number] if number >= 0 else None for number in used.tolist()]
    return pl.Series(chosen, dtype=pl.String).gather(place)
