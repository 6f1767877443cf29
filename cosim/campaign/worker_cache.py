"""What a worker's process keeps from one run for the next: files read, frames and predictions.

Each is kept under the very inputs of the part that made it. A task's ``SharingKeys`` only say
what is worth keeping, so no mistake in them can give a run what belongs to another.
"""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import NamedTuple

from cosim._io.registry import Choice
from cosim.assembly.feed import Feed
from cosim.campaign.references import References
from cosim.campaign.stream_cache import Playback, Recording, StreamCache
from cosim.cdms.prediction.base import Predictor
from cosim.cdms.prediction.choice import make_predictor, prediction_key
from cosim.core.arrays import Floats
from cosim.core.frame import Frame
from cosim.mobility.input_cache import InputCache
from cosim.mobility.source import Source, SourceState, Traffic
from cosim.results.manifest import file_sha256
from cosim.scenario.model import Scenario
from cosim.scenario.traffic import TrafficSettings

MTIME_RESOLUTION_S = 2.0  # within a file system's clock resolution, a change may keep the timestamp


class SharingKeys(NamedTuple):
    """Runs with an equal field can share that part. None where it is not worth keeping."""

    files: str | None = None  # a trace or a SUMO configuration, as read
    traffic: str | None = None
    prediction: str | None = None


def in_common(runs: Sequence[SharingKeys]) -> list[SharingKeys]:
    """Each without the parts that no other of these runs could use."""
    files = Counter(run.files for run in runs)
    traffic = Counter(run.traffic for run in runs)
    prediction = Counter(run.prediction for run in runs)
    return [
        SharingKeys(
            files=run.files if files[run.files] > 1 else None,
            traffic=run.traffic if traffic[run.traffic] > 1 else None,
            prediction=run.prediction if prediction[run.prediction] > 1 else None,
        )
        for run in runs
    ]


class UnpackedInputs(NamedTuple):
    """The copies of a run's input files on a cluster's worker."""

    inputs: dict[Path, str]  # as in the task
    references: References  # likewise
    copies: dict[Path, str]  # the SHA-256 of each


class WorkerCache:
    def __init__(self, folder: Path) -> None:
        """The folder is made only when something is kept. The caller removes it."""
        self.folder = folder
        self.input_cache = InputCache(folder / "read")
        self.frames = StreamCache(folder / "frames")
        self.predictions = StreamCache(folder / "predictions")
        self.unpacked: UnpackedInputs | None = None
        self._files_sha256: str | None = None  # of input_cache
        self._hashed: dict[Path, tuple[tuple[int, ...], str]] = {}

    def feed(self, files_sha256: str | None, sharing: SharingKeys) -> Feed:
        """``files_sha256`` is a hash of the files that the run's traffic is made of."""
        if files_sha256 != self._files_sha256:
            self.input_cache.clear()
            self._files_sha256 = files_sha256
        return _CachedFeed(self, files_sha256, sharing)

    def sha256(self, path: Path) -> str:
        """The file is read again only if it may have changed."""
        status = path.stat()
        now_s = time.time()
        stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        known_stamp, digest = self._hashed.get(path, (None, ""))
        if stamp != known_stamp:
            digest = file_sha256(path)
            if now_s - max(status.st_mtime, status.st_ctime) > MTIME_RESOLUTION_S:
                self._hashed[path] = stamp, digest
        return digest

    def clear(self) -> None:
        self.unpacked = None
        for kept in (self.input_cache, self.frames, self.predictions):
            kept.clear()


@cache
def worker_cache_in(folder: Path) -> WorkerCache:
    """The same one for all runs of this process."""
    return WorkerCache(folder)


class _CachedFeed(Feed):
    def __init__(
        self, worker_cache: WorkerCache, files_sha256: str | None, sharing: SharingKeys
    ) -> None:
        super().__init__(worker_cache.input_cache if sharing.files else None)
        self._worker_cache = worker_cache
        self._files_sha256 = files_sha256
        self._sharing = sharing

    def source(self, settings: TrafficSettings, work_folder: Path) -> Source:
        self._settings = settings
        return super().source(settings, work_folder)

    @contextmanager
    def start(
        self, source: Source, lookahead_steps: int, scenario: Scenario, choice: Choice[Predictor]
    ) -> Iterator[tuple[Iterator[Frame], Predictor]]:
        worker_cache = self._worker_cache
        sharing = self._sharing
        key = self._files_sha256, self._settings, lookahead_steps
        with (
            worker_cache.frames.open(key, record=bool(sharing.traffic)) as stream,
            _traffic(source, lookahead_steps, stream) as (frames, roads),
        ):
            predictor = make_predictor(scenario, roads, choice)
            if stream is None or (predictor_key := prediction_key(scenario, choice)) is None:
                yield frames, predictor
                return
            # Under the recording's own name, as SUMO with threads may not repeat itself.
            paths_key = stream.name, predictor_key
            with worker_cache.predictions.open(paths_key, record=bool(sharing.prediction)) as paths:
                yield frames, predictor if paths is None else _CachedPredictor(predictor, paths)


@contextmanager
def _traffic(
    source: Source, lookahead_steps: int, stream: Playback | Recording | None
) -> Iterator[Traffic]:
    if isinstance(stream, Playback):
        yield Traffic(_played(source, stream), network=stream.read())
        return
    initial_state = source.state()
    with source.start(lookahead_steps) as traffic:
        if stream is None:
            yield traffic
        else:
            frames = _recorded(source, initial_state, traffic.frames, stream)
            yield Traffic(frames, network=stream.write(traffic.network))


def _recorded(
    source: Source, last_state: SourceState, frames: Iterator[Frame], stream: Recording
) -> Iterator[Frame]:
    """A frame that changed the source's state is recorded with it. None marks the end."""
    while True:
        frame = next(frames, None)
        state = source.state()
        new_state = None if state == last_state else state
        last_state = state
        copy, _ = stream.write((frame, new_state))
        if copy is None:
            return
        yield copy


def _played(source: Source, stream: Playback) -> Iterator[Frame]:
    while True:
        frame, new_state = stream.read()
        if new_state is not None:
            source.restore(new_state)
        if frame is None:
            return
        yield frame


class _CachedPredictor(Predictor):
    def __init__(self, predictor: Predictor, stream: Playback | Recording) -> None:
        super().__init__(predictor.scenario, predictor.network)
        self._predictor = predictor
        self._stream = stream

    def predict(self, frame: Frame, future: Sequence[Frame]) -> Floats:
        if isinstance(self._stream, Playback):
            trajectories_m: Floats = self._stream.read()
            return trajectories_m
        # A copy, because the predictor may keep the frame, and a plug-in may then change it.
        return self._stream.write(self._predictor.predict(deepcopy(frame), future))
