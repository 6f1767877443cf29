"""What a worker's process keeps from one run for the next: files read, frames and predictions.

Each is kept under the very inputs of the part that made it. A task's ``Shares`` only say what is
worth keeping, so no mistake in them can give a run what belongs to another.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from functools import cache
from pathlib import Path

from cosim._io.registry import Choice
from cosim.assembly.feed import Feed
from cosim.campaign.sharing import Shares
from cosim.campaign.tapes import Playback, Recording, Tapes
from cosim.cdms.prediction.base import Predictor
from cosim.cdms.prediction.choice import make_predictor, prediction_key
from cosim.core.arrays import Floats
from cosim.core.frame import Frame
from cosim.mobility.input_cache import InputCache
from cosim.mobility.source import Source, SourceState, Traffic
from cosim.results.manifest import file_sha256
from cosim.scenario.model import Scenario
from cosim.scenario.traffic import TrafficSettings

SETTLING_S = 2.0  # within the grain of a file system's clock, a second change may leave no mark


class Shelf:
    def __init__(self, folder: Path) -> None:
        """The folder is made only when something is kept. The caller removes it."""
        self.folder = folder
        self.input_cache = InputCache(folder / "read")
        self.frames = Tapes(folder / "frames")
        self.predictions = Tapes(folder / "predictions")
        # On a cluster: which inputs have copies here, and the SHA-256 of each copy.
        self.unpacked: tuple[object, dict[Path, str]] | None = None
        self._origin: str | None = None  # of input_cache
        self._hashed: dict[Path, tuple[tuple[int, ...], str]] = {}

    def feed(self, origin: str | None, shares: Shares) -> Feed:
        """``origin`` stands for the content of the files that the run's traffic is made of."""
        if origin != self._origin:
            self.input_cache.clear()
            self._origin = origin
        return _SharedFeed(self, origin, shares)

    def sha256(self, path: Path) -> str:
        """The file is read again only if it may have changed."""
        status = path.stat()
        now_s = time.time()
        stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        known_stamp, digest = self._hashed.get(path, (None, ""))
        if stamp != known_stamp:
            digest = file_sha256(path)
            if now_s - max(status.st_mtime, status.st_ctime) > SETTLING_S:
                self._hashed[path] = stamp, digest
        return digest

    def clear(self) -> None:
        self.unpacked = None
        for kept in (self.input_cache, self.frames, self.predictions):
            kept.clear()


@cache
def shelf_in(folder: Path) -> Shelf:
    """The same one for all runs of this process."""
    return Shelf(folder)


class _SharedFeed(Feed):
    def __init__(self, shelf: Shelf, origin: str | None, shares: Shares) -> None:
        super().__init__(shelf.input_cache if shares.files else None)
        self._shelf = shelf
        self._origin = origin
        self._shares = shares

    def source(self, settings: TrafficSettings, work_folder: Path) -> Source:
        self._settings = settings
        return super().source(settings, work_folder)

    @contextmanager
    def start(
        self, source: Source, lookahead_steps: int, scenario: Scenario, choice: Choice[Predictor]
    ) -> Iterator[tuple[Iterator[Frame], Predictor]]:
        shelf = self._shelf
        shares = self._shares
        key = self._origin, self._settings, lookahead_steps
        with (
            shelf.frames.open(key, record=bool(shares.traffic)) as tape,
            _traffic(source, lookahead_steps, tape) as (frames, roads),
        ):
            predictor = make_predictor(scenario, roads, choice)
            if tape is None or (seen := prediction_key(scenario, choice)) is None:
                yield frames, predictor
                return
            # Under the tape's own name, as SUMO with threads may not repeat itself.
            with shelf.predictions.open((tape.name, seen), record=bool(shares.prediction)) as paths:
                yield frames, predictor if paths is None else _TapedPredictor(predictor, paths)


@contextmanager
def _traffic(
    source: Source, lookahead_steps: int, tape: Playback | Recording | None
) -> Iterator[Traffic]:
    if isinstance(tape, Playback):
        yield Traffic(_played(source, tape), network=tape.read())
        return
    initial_state = source.state()
    with source.start(lookahead_steps) as traffic:
        if tape is None:
            yield traffic
        else:
            frames = _recorded(source, initial_state, traffic.frames, tape)
            yield Traffic(frames, network=tape.write(traffic.network))


def _recorded(
    source: Source, last_state: SourceState, frames: Iterator[Frame], tape: Recording
) -> Iterator[Frame]:
    """A frame that changed the source's state is recorded with it. None marks the end."""
    while True:
        frame = next(frames, None)
        state = source.state()
        new_state = None if state == last_state else state
        last_state = state
        copy, _ = tape.write((frame, new_state))
        if copy is None:
            return
        yield copy


def _played(source: Source, tape: Playback) -> Iterator[Frame]:
    while True:
        frame, new_state = tape.read()
        if new_state is not None:
            source.restore(new_state)
        if frame is None:
            return
        yield frame


class _TapedPredictor(Predictor):
    def __init__(self, predictor: Predictor, tape: Playback | Recording) -> None:
        super().__init__(predictor.scenario, predictor.network)
        self._predictor = predictor
        self._tape = tape

    def predict(self, frame: Frame, future: Sequence[Frame]) -> Floats:
        if isinstance(self._tape, Playback):
            trajectories_m: Floats = self._tape.read()
            return trajectories_m
        # A copy, because the predictor may keep the frame, and a plug-in may then change it.
        return self._tape.write(self._predictor.predict(deepcopy(frame), future))
