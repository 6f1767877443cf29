"""Movement files of ns-2, whose commands become a sample at each change of course."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import polars as pl

from cosim._io.table import ROW
from cosim._io.text import open_text
from cosim.errors import InputError
from cosim.mobility.trace.trace_file import TraceFile, as_batches

MOVEMENT = re.compile(r"\$node_?\(?\w+\)?\s+(set\s+[XY]_|setdest)\s")
_COMMAND = re.compile(
    r'\s*(?:\$ns_?\s+at\s+(\S+)\s+["{]\s*\\?)?\$node_?\(?(\w+)\)?\s+'
    r'(?:set\s+([XY])_\s+([^\s";}]+)|setdest\s+(\S+)\s+(\S+)\s+([^\s";}]+))'
)
_SCHEMA = {
    ROW: pl.Int64,
    "time_ms": pl.Int64,
    "id": pl.String,
    **dict.fromkeys(("x", "y", "speed", "angle"), pl.Float64),
}
_SORTED_AT_ONCE = 200_000
_UNTIMED = -1.0
_NEVER_S = 9e7  # far beyond the longest run, and no overflow
_Sample = tuple[int, int, str, float, float, float, float]


class _Command(NamedTuple):
    time_s: float
    line: int
    node: str
    axis: str | None  # that is set; None for setdest
    values: list[float]


@dataclass(slots=True)
class _Node:
    """Its course since ``time_s``. Places are complex numbers, x + iy."""

    name: str
    line: int = 0
    place_m: complex = complex(math.nan, math.nan)
    time_s: float = 0.0
    goal_m: complex = 0j
    velocity_mps: complex = 0j
    has_moved: bool = False

    def arrival_s(self) -> float:
        speed_mps = abs(self.velocity_mps)
        return self.time_s + (abs(self.goal_m - self.place_m) / speed_mps if speed_mps else 0)

    def sample(self) -> _Sample:
        place_m = self.place_m
        velocity_mps = self.velocity_mps
        speed_mps = abs(velocity_mps)
        angle_deg = math.degrees(math.atan2(velocity_mps.real, velocity_mps.imag))
        time_ms = round(1000 * min(self.time_s, _NEVER_S))
        return self.line, time_ms, self.name, place_m.real, place_m.imag, speed_mps, angle_deg

    def advance(self, time_s: float) -> Iterator[_Sample]:
        """The samples before that time. Of several in one millisecond, the last holds."""
        arrives = self.velocity_mps and self.arrival_s() <= time_s
        for until_s in (self.arrival_s(), time_s) if arrives else (time_s,):
            if round(1000 * until_s) > round(1000 * self.time_s):
                yield self.sample()
            self.place_m += self.velocity_mps * (until_s - self.time_s)
            self.time_s = until_s
            if arrives:
                self.place_m = self.goal_m
                self.velocity_mps = 0j


def ns2_batches(file: TraceFile) -> Iterator[pl.DataFrame]:
    return as_batches(_samples(file), _SCHEMA)


def _samples(file: TraceFile) -> Iterator[_Sample]:
    nodes: dict[str, _Node] = {}
    commands = _commands(file)
    is_export = None
    while some := sorted(islice(commands, _SORTED_AT_ONCE)):
        is_export = _is_export(some) if is_export is None else is_export
        for command in some:
            if command.node not in nodes:
                nodes[command.node] = _Node(command.node)
            yield from _apply(nodes[command.node], command, is_export, file)
    end_s = max((node.arrival_s() for node in nodes.values()), default=0)
    for node in nodes.values():
        _require_place(node, file)
        yield from node.advance(node.arrival_s() if is_export else end_s)
        yield node.sample()


def _apply(node: _Node, command: _Command, is_export: bool, file: TraceFile) -> Iterator[_Sample]:
    time_s = max(command.time_s, 0)
    values = command.values
    if time_s < node.time_s:
        raise InputError(
            f"{file.path}, line {command.line}: node {node.name} has a later command far above "
            "this one. Sort the commands by time."
        )
    node.line = command.line
    is_unplaced = math.isnan(abs(node.place_m))
    if not node.has_moved and (is_export or is_unplaced):
        node.time_s = time_s
    if command.axis is None:
        _require_place(node, file)
        yield from node.advance(time_s)
        node.goal_m = complex(values[0], values[1])
        node.has_moved = True
        way_m = node.goal_m - node.place_m
        node.velocity_mps = way_m and way_m / abs(way_m) * values[2]
        return
    yield from node.advance(max(node.time_s, time_s - 0.001))  # it is put there, not driven
    yield from node.advance(time_s)
    x_m, y_m = node.place_m.real, node.place_m.imag
    node.place_m = complex(values[0], y_m) if command.axis == "X" else complex(x_m, values[0])
    node.velocity_mps = 0j


def _require_place(node: _Node, file: TraceFile) -> None:
    if math.isnan(abs(node.place_m)):
        raise InputError(
            f"{file.path}, line {node.line}: node {node.name} has no start, which `set X_` and "
            "`set Y_` give."
        )


def _is_export(commands: list[_Command]) -> bool:
    """SUMO's traceExporter first sends each node to where it stands, at the time it departs."""
    starts: dict[tuple[str, str], float] = {}
    goals: dict[str, list[float]] = {}
    for command in commands:
        if command.axis is None:
            goals.setdefault(command.node, command.values[:2])
        else:
            starts.setdefault((command.node, command.axis), command.values[0])
    return bool(goals) and all(
        goal == [starts.get((node, axis)) for axis in "XY"] for node, goal in goals.items()
    )


def _commands(file: TraceFile) -> Iterator[_Command]:
    with open_text(file.path, quiet=file.quiet) as text:
        for number, line in enumerate(text, 1):
            found = _COMMAND.match(line)
            if found is None and (line.lstrip()[:1] == "#" or not re.search("setd|[XY]_ ", line)):
                continue
            try:
                if found is None or line.count('"') % 2:
                    raise ValueError
                time, node, axis, *given = found.groups()
                time_s = float(time or 0)
                values = [float(value) for value in given if value]
                if not math.isfinite(time_s + sum(values)) or min([time_s, *values[2:]]) < 0:
                    raise ValueError
            except ValueError:
                raise InputError(
                    f"{file.path}, line {number}: cannot read {line.strip()[:80]!r}. A movement "
                    'must have plain numbers, as in $ns_ at 1.0 "$node_(0) setdest 600 5 10".'
                ) from None
            yield _Command(
                time_s=time_s if time or not axis else _UNTIMED,
                line=number,
                node=node,
                axis=axis,
                values=values,
            )
