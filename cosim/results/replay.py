"""replay_vehicles.parquet and replay_requests.parquet: one busy clip of a run, to watch again.

Both are bounded, however long or large the run. docs/viewing.md describes their columns.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from cosim.core.arrays import Bools, Floats, Ints
from cosim.core.frame import FREE, Frame
from cosim.core.record import PolicyRecord, StepRecord
from cosim.core.transfers import ENB, LINK_KINDS, NO_REQUEST, NOBODY
from cosim.numbering import link_kinds, rsu_serials
from cosim.results.names import Names
from cosim.results.setup import Setup
from cosim.results.tables import look_up_names, write_table

REPLAY_VEHICLES = "replay_vehicles.parquet"
REPLAY_REQUESTS = "replay_requests.parquet"
STATES = ("waiting", "planned", "pruned", "failed", "delivered", "part")  # the last 3 are sent
_WAITING, _PLANNED, _PRUNED, _FAILED, _DELIVERED, _PART = range(len(STATES))

MAX_VEHICLES = 800  # in one interval
MAX_POSITIONS = 150_000
MAX_CHANGES = 100_000
# The length of a clip: so many content timeouts, within these bounds.
_TIMEOUTS = 3
_MIN_STEPS = 120
_MAX_STEPS = 1200
_MIN_SCORE_RATIO = 1.25  # how much busier than all before it a clip must be expected to be
_BLOCK_M = 500  # side of the squares among which the busiest place is sought

# A request's row is a change if it is new, is a transmission, or differs before _TIME.
_REQUEST, _STATE, _PROVIDER, _SITE, _WAIT_END, _TIME = range(6)
_POLICY, _VEHICLE, _CONTENT, _AGE, _DISTANCE, _ENERGY, _COLUMNS = range(6, 13)


class ReplayRecorder:
    """Records from the start, and again whenever the roads have become much busier.

    So a run that is cut short has a replay, and a city that fills slowly is shown full.
    """

    def __init__(self, setup: Setup) -> None:
        scenario = setup.scenario
        self._scenario = scenario
        self._names = Names(setup)
        self._steps = setup.measured_steps.stop
        self._rsu_serials = rsu_serials(len(setup.layout.rsus.ids))
        timeout_steps = scenario.clock.steps(scenario.cdms.content_timeout_s)
        self._length = min(max(_TIMEOUTS * timeout_steps, _MIN_STEPS), _MAX_STEPS)
        self._begin_s = 0.0
        self._best_expected_score = 0.0
        self._best = _Clip(0, self._rsu_serials)
        self._recording: _Clip | None = None

    def add(self, record: StepRecord) -> None:
        self._names.vehicles += record.frame.entered_ids
        if record.step == 0:
            self._begin_s = record.frame.time_s
        if not record.measured:
            return
        if self._recording is None:
            steps = min(self._length, self._steps - record.step)
            vehicles = min(len(record.frame.present), MAX_VEHICLES)
            expected_score = _score(record.step, vehicles * steps)
            best_score = max(self._best_expected_score, self._best.score)
            if expected_score <= _MIN_SCORE_RATIO * best_score:
                return
            self._best_expected_score = expected_score
            self._recording = _Clip(record.step, self._rsu_serials)
        if not self._recording.add(record) or self._recording.steps == self._length:
            self._close()

    def write(self, folder: Path) -> None:
        self._close()
        self._best.process_pending()
        positions = np.concatenate([np.empty((0, 4)), *self._best.positions])
        changes = np.concatenate([np.empty((0, _COLUMNS)), *self._best.changes])
        step, serial, x_m, y_m = positions.T
        vehicles = {
            "time_s": self._time_s(step),
            "vehicle": look_up_names(self._names.vehicles, serial),
            "x_m": x_m.round(2),
            "y_m": y_m.round(2),
        }
        write_table(pl.DataFrame(vehicles), folder / REPLAY_VEHICLES)
        write_table(self._request_table(changes), folder / REPLAY_REQUESTS)

    def _close(self) -> None:
        if self._recording is not None and self._recording.score > self._best.score:
            self._best = self._recording
        self._recording = None

    def _time_s(self, step: Floats) -> Floats:
        return (self._begin_s + step * self._scenario.cdms.control_interval_s).round(3)

    def _request_table(self, changes: Floats) -> pl.DataFrame:
        column = np.ascontiguousarray(changes.T)
        provider = column[_PROVIDER]
        wait_end = column[_WAIT_END]
        holder = self._names.holders(provider)
        site = look_up_names(self._names.sites, column[_SITE])
        table = {
            "policy": look_up_names(self._scenario.policies, column[_POLICY]),
            "time_s": self._time_s(column[_TIME]),
            "request": column[_REQUEST].astype(np.int64),
            "vehicle": look_up_names(self._names.vehicles, column[_VEHICLE]),
            "content": column[_CONTENT].astype(np.int64),
            "request_time_s": self._time_s(column[_TIME] - column[_AGE]),
            "state": look_up_names(STATES, column[_STATE]),
            "link": look_up_names(LINK_KINDS, link_kinds(provider)),
            "provider": holder.fill_null(site),
            "planned_time_s": self._time_s(np.where(wait_end < 0, np.nan, wait_end)),
            "distance_m": column[_DISTANCE],
            "energy_mj": column[_ENERGY],
            "content_id": self._names.contents(column[_CONTENT].astype(np.int64)),
        }
        return pl.DataFrame(table, nan_to_null=True)


class _Clip:
    def __init__(self, first_step: int, serials_of_rsus: Ints) -> None:
        """``serials_of_rsus`` stand in for serial numbers at the nodes that follow the slots."""
        self.positions: list[Floats] = []  # per interval: step, serial number, x, y
        self.changes: list[Floats] = []
        self._first_step = first_step
        self._rsu_serials = serials_of_rsus
        self._position_count = 0
        self._change_count = 0
        self._pending_rows = 0
        self._pending: list[tuple[int, Frame, Ints, Sequence[PolicyRecord]]] = []
        self._previous: list[Floats] = []  # per policy
        self._centre_m: Floats | None = None

    @property
    def steps(self) -> int:
        return len(self.positions) + len(self._pending)

    @property
    def score(self) -> float:
        return _score(self._first_step, self._position_count)

    def add(self, record: StepRecord) -> bool:
        """False if there is no room for the interval."""
        frame = record.frame
        slots = self._shown_slots(frame.present, frame.xy_m)
        if self._position_count + len(slots) > MAX_POSITIONS:
            return False
        # Most clips are discarded, so they are processed only if they might not fit.
        self._pending.append((record.step, frame, slots, record.by_policy))
        self._pending_rows += sum(len(policy_record.requests) for policy_record in record.by_policy)
        if self._change_count + self._pending_rows > MAX_CHANGES:
            self.process_pending()
            if self._change_count > MAX_CHANGES:
                self.positions.pop()
                self.changes.pop()
                return False
        self._position_count += len(slots)
        return True

    def process_pending(self) -> None:
        """Bring ``positions`` and ``changes`` up to date."""
        for step, frame, slots, by_policy in self._pending:
            shown = np.zeros(len(frame.vehicle), np.bool_)
            shown[slots] = True
            serial = np.append(
                np.where(frame.vehicle == FREE, NOBODY, frame.vehicle), self._rsu_serials
            )
            states = [
                _request_states(step, policy, policy_record, serial, shown)
                for policy, policy_record in enumerate(by_policy)
            ]
            changes = list(map(_changed, states, self._previous)) if self._previous else states
            columns = np.full(len(slots), step), frame.vehicle[slots], frame.xy_m[slots]
            self.positions.append(np.column_stack(columns))
            self.changes.append(np.concatenate(changes))
            self._change_count += len(self.changes[-1])
            self._previous = states
        self._pending = []
        self._pending_rows = 0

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


def _score(first_step: int, positions: int) -> float:
    """The start of a run with no warm-up counts half: no request has reached its deadline yet."""
    return positions / 2 if first_step == 0 else positions


def _request_states(
    step: int, policy: int, policy_record: PolicyRecord, serial: Ints, shown: Bools
) -> Floats:
    """A row per open request of a shown vehicle, in order of number."""
    requests = policy_record.requests
    plans = policy_record.plans[: len(policy_record.requests)]
    provider = _providers(plans["sender"], serial)
    wait_steps = plans["wait_steps"]
    has_plan = provider != NOBODY
    rows = np.empty((_COLUMNS, len(requests)))
    rows[_REQUEST] = requests["number"]
    rows[_VEHICLE] = requests["vehicle"]
    rows[_CONTENT] = requests["content"]
    rows[_AGE] = step - requests["step"]
    rows[_TIME] = step
    rows[_POLICY] = policy
    rows[_DISTANCE:] = np.nan
    rows[_STATE] = np.where(has_plan, _PLANNED, _WAITING)
    rows[_PROVIDER] = provider
    rows[_WAIT_END] = np.where(has_plan & (wait_steps > 0), step + wait_steps, -1)

    asked = policy_record.transfers["request"] != NO_REQUEST
    links = policy_record.links[asked]
    outcomes = policy_record.outcomes[asked]
    row = links["plan"]
    sent = outcomes["sent"]
    arrived = np.where(outcomes["completed"], _DELIVERED, _PART)
    rows[_STATE][row] = np.where(outcomes["received"], arrived, np.where(sent, _FAILED, _PRUNED))
    rows[_PROVIDER][row] = _providers(links["provider"], serial)
    rows[_WAIT_END][row] = -1
    rows[_DISTANCE][row] = np.where(sent, links["distance_m"], np.nan)
    rows[_ENERGY][row] = np.where(sent, outcomes["energy_mj"], np.nan)
    rows[_SITE] = np.where(rows[_PROVIDER] == ENB, requests["site"], -1)
    (kept,) = shown[requests["slot"]].nonzero()
    by_number: Ints = kept[requests["number"][kept].argsort(kind="stable")]
    return rows.T[by_number]


def _providers(nodes: Ints, serial: Ints) -> Ints:
    """With the serial number in place of each node; ENB and NOBODY stay."""
    providers = nodes.copy()
    providers[nodes >= 0] = serial[nodes[nodes >= 0]]
    return providers


def _changed(now: Floats, before: Floats) -> Floats:
    if len(before) == 0:
        return now
    match = before.take(before[:, _REQUEST].searchsorted(now[:, _REQUEST]), axis=0, mode="clip")
    differs = (match[:, :_TIME] != now[:, :_TIME]).any(axis=1)
    return now.compress(differs | (now[:, _STATE] >= _FAILED), axis=0)
