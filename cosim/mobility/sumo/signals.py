"""Reads the traffic lights' plans and, frame by frame, their phases."""

from typing import Any

import numpy as np

from cosim.core.arrays import Floats, Ints
from cosim.core.roads import AMBER, GO, NO_PHASE, RED, YIELD, SignalPlans

# SUMO's letters for the state of a connection. Every other letter gives way.
_ASPECTS = {"G": GO, "O": GO, "M": GO, "Z": GO, "y": AMBER, "Y": AMBER, "r": RED, "u": RED}


def aspect(letter: str) -> int:
    return _ASPECTS.get(letter, YIELD)


class SignalReader:
    def __init__(self, api: Any) -> None:
        self._lights = api.trafficlight
        self._ids: tuple[str, ...] = self._lights.getIDList()
        # The light and signal head of each connection, by the lanes before and after the junction.
        self.heads: dict[tuple[str, str], tuple[int, int]] = {}
        self._first_phase: dict[tuple[str, str], int] = {}
        phases: list[Any] = []
        following: list[int] = []
        for number, light in enumerate(self._ids):
            for head, connections in enumerate(self._lights.getControlledLinks(light)):
                self.heads |= {(start, target): (number, head) for start, target, _ in connections}
            for program in self._lights.getAllProgramLogics(light):
                first = len(phases)
                own = list(program.phases)
                if own:
                    self._first_phase[light, program.programID] = first
                for index, phase in enumerate(own):
                    named = [step for step in phase.next if 0 <= step < len(own)]
                    following.append(first + (named[0] if named else (index + 1) % len(own)))
                phases += own
        width = max((head + 1 for _, head in self.heads.values()), default=0)
        aspects = np.full((len(phases), width), GO, np.int8)
        for row, phase in zip(aspects, phases, strict=True):
            row[: len(phase.state)] = list(map(aspect, phase.state[:width]))
        durations_s = np.array([phase.duration for phase in phases], float)
        self.plans = SignalPlans(durations_s, np.array(following, np.int64), aspects)
        self._phase = np.full(len(self._ids), NO_PHASE, np.int64)
        self._switch_s = np.full(len(self._ids), -np.inf)

    def read(self, sumo_time_s: float) -> tuple[Ints, Floats]:
        """Each light's phase and the time left in it. A light is asked only when it was due."""
        if not self._ids:
            return self._phase, self._switch_s
        for number in np.flatnonzero(self._switch_s <= sumo_time_s + 1e-6).tolist():
            light = self._ids[number]
            first = self._first_phase.get((light, self._lights.getProgram(light)))
            self._phase[number] = (
                NO_PHASE if first is None else first + self._lights.getPhase(light)
            )
            self._switch_s[number] = self._lights.getNextSwitch(light)
        return self._phase.copy(), self._switch_s - sumo_time_s
