"""Checks every answer of a demand that is not built in."""

from collections.abc import Iterator
from copy import deepcopy
from typing import Any

import numpy as np

from cosim._io.registry import Choice
from cosim.core.arrays import Ints
from cosim.core.catalogue import Catalogue, catalogue_copy
from cosim.core.frame import Frame
from cosim.demand.base import Demand, PastRequests, Requests
from cosim.errors import RunError, blaming
from cosim.scenario.model import Scenario


class GuardedDemand(Demand):
    def __init__(self, scenario: Scenario, catalogue: Catalogue, choice: Choice[Demand]) -> None:
        super().__init__(scenario, catalogue)
        self._title = f"The demand '{choice.name}'"
        with blaming(self._title):
            self._demand = choice.part(scenario, catalogue_copy(catalogue))
        self._latest_frame: Frame | None = None

    def requests(self, frame: Frame) -> Requests:
        with blaming(self._title):
            answer = self._demand.requests(self._copy_of(frame))
        slots, contents = self._columns(answer, Requests)
        if len(absent := slots[~np.isin(slots, frame.present)]):
            raise RunError(
                f"{self._title} returned a request from slot {absent[0]}, where no vehicle is "
                f"present at {frame.time_s:.13g} s. Choose among frame.present."
            )
        self._check_contents(contents)
        return Requests(slots, contents)

    def past(self, frame: Frame, slot: int, steps: int) -> PastRequests:
        with blaming(self._title):
            answer = self._demand.past(self._copy_of(frame), slot, steps)
        contents, age_steps = self._columns(answer, PastRequests)
        self._check_contents(contents)
        self._check_range(age_steps, 1, steps, "a past request with age_steps")
        if (age_steps[1:] > age_steps[:-1]).any():
            raise RunError(f"{self._title} returned past requests that are not oldest first.")
        return PastRequests(contents, age_steps)

    def findings(self) -> Iterator[str]:
        with blaming(self._title):
            answer: Any = self._demand.findings()
            found = [answer] if isinstance(answer, str) else list(answer)
        if not all(isinstance(finding, str) for finding in found):
            raise RunError(f"{self._title} returned a finding that is not text.")
        return iter(found)

    def _copy_of(self, frame: Frame) -> Frame:
        """One for all calls of an interval, as there is a call for each vehicle that enters."""
        if self._latest_frame is None or self._latest_frame.time_s != frame.time_s:
            self._latest_frame = deepcopy(frame)
        return self._latest_frame

    def _columns(self, answer: object, kind: type[Requests | PastRequests]) -> list[Ints]:
        """As copies, because the plug-in may reuse its arrays."""
        wanted = f"{kind.__name__}({', '.join(kind._fields)})"
        # The other kind would fit, with its fields meaning something else.
        if not isinstance(answer, kind) and not (type(answer) is tuple and len(answer) == 2):
            raise RunError(f"{self._title} returned {type(answer).__name__}, not {wanted}.")
        with blaming(self._title):
            first, second = columns = [np.asarray(column) for column in answer]
        if first.ndim != 1 or first.shape != second.shape:
            raise RunError(
                f"{self._title} returned {wanted} with shapes {first.shape} and {second.shape}, "
                "not with one entry for each request in both."
            )
        for name, column in zip(kind._fields, columns, strict=True):
            if len(column) and column.dtype.kind not in "iu":
                raise RunError(f"{self._title} returned {name} as {column.dtype}, not as integers.")
        return [column.astype(np.int64) for column in columns]

    def _check_contents(self, contents: Ints) -> None:
        self._check_range(contents, 0, len(self.catalogue.popularity) - 1, "content")

    def _check_range(self, values: Ints, least: int, most: int, what: str) -> None:
        if len(outside := values[(values < least) | (values > most)]):
            raise RunError(
                f"{self._title} returned {what} {outside[0]}, which is not from {least} to {most}."
            )
