"""What an agent decides in one run. An environment and a plug-in drive the same task."""

from abc import ABC, abstractmethod
from numbers import Integral
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from cosim._jit.kernels import kernel
from cosim.cdms.decisions import Decisions
from cosim.cdms.view import View
from cosim.core.arrays import Bools, Ints
from cosim.errors import InputError

ObservationDict: TypeAlias = dict[str, NDArray[Any]]  # as Gymnasium and an agent get it
CHOICES = 3  # for each row. The first changes nothing and is always allowed
NO_CONTENT = -1
_NO_ROW = -1
_MOST_ROWS = 100_000


class Observation(NamedTuple):
    """The rows that one action decides."""

    features: NDArray[np.float32]  # (features, rows) from 0 to 1
    allowed: Bools  # (rows, CHOICES)
    content: Ints  # (rows,) or NO_CONTENT in the padding

    def apply_mask(self, action: object) -> tuple[Ints, int]:
        """The action with each masked choice made 0, and their number outside the padding."""
        rows = len(self.allowed)
        wanted = f"An action is {rows} integers from 0 to {CHOICES - 1}, one for each row"
        try:
            choices = np.asarray(action)
        except Exception as error:  # a ragged list, or a tensor that refuses
            raise InputError(f"{wanted}. This one is no array: {error}") from error
        if choices.shape != (rows,) or choices.dtype.kind not in "iub":
            raise InputError(f"{wanted}, not {choices.dtype} of shape {choices.shape}.")
        legal = choices.astype(np.int64)
        wrong_row, masked = _mask(legal, self.allowed, self.content)
        if wrong_row != _NO_ROW:
            raise InputError(f"{wanted}, but row {wrong_row} has {choices[wrong_row]}.")
        return legal, masked


@kernel
def _mask(choices: Ints, allowed: Bools, content: Ints) -> tuple[int, int]:
    """Make masked choices 0: (a row with no choice at all or _NO_ROW, how many real ones were)."""
    masked = 0
    for row in range(len(choices)):
        if not 0 <= choices[row] < CHOICES:
            return row, 0
        if not allowed[row, choices[row]]:
            choices[row] = 0
            masked += content[row] != NO_CONTENT
    return _NO_ROW, masked


class Task(ABC):
    """Turns views into observations, and actions into decisions. One object serves one run.

    In every interval:

        observation = task.begin(view)
        while observation is not None:
            observation = task.step(choices)
        decisions = task.finish()
    """

    feature_names: ClassVar[tuple[str, ...]]
    rows: int

    @abstractmethod
    def begin(self, view: View) -> Observation | None:
        """The interval's first observation, or None if the agent has nothing to decide in it."""

    @abstractmethod
    def step(self, choices: Ints) -> Observation | None:
        """Take the legal action for the last observation. Returns the interval's next, if any."""

    @abstractmethod
    def finish(self) -> Decisions:
        """What the interval's actions amount to."""

    def blank_observation(self) -> Observation:
        """One with no row in use."""
        allowed = np.zeros((self.rows, CHOICES), bool)
        allowed[:, 0] = True
        return Observation(
            features=np.zeros((len(self.feature_names), self.rows), np.float32),
            allowed=allowed,
            content=np.full(self.rows, NO_CONTENT),
        )

    def as_dict(self, observation: Observation) -> ObservationDict:
        """A copy, so that an agent may write to it."""
        features = observation.features.copy()
        named: ObservationDict = dict(zip(self.feature_names, features, strict=True))
        named["action_mask"] = observation.allowed.astype(np.int8)
        return named

    def observation_space(self) -> spaces.Space[Any]:
        """The same for every observation of every run."""
        named: dict[str, spaces.Space[Any]] = {
            name: spaces.Box(0, 1, (self.rows,), np.float32) for name in self.feature_names
        }
        return spaces.Dict(named | {"action_mask": spaces.MultiBinary((self.rows, CHOICES))})


def checked_rows(name: str, value: object) -> int:
    """The option ``name`` as a number of rows."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not 0 < int(value) <= _MOST_ROWS
    ):
        raise InputError(f"{name} must be a whole number from 1 to {_MOST_ROWS:,}, not {value!r}.")
    return int(value)
