"""A trace on disk in order of time, whatever the order and the size of its file."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from cosim.core.arrays import Bools, Ints, Records
from cosim.errors import InputError
from cosim.mobility.trace.fixes import BadFixes, Fault
from cosim.mobility.trace.samples import SAMPLE

NEVER = np.iinfo(np.int64).max
# A sample together with the next one of its vehicle.
LEG = np.dtype([*SAMPLE.descr, ("next_ms", np.int64), ("next_xy", np.float64, 2)])
WINDOW_SAMPLES = 250_000
_MARKS_PER_WINDOW = 250
_SAMPLE_FIELDS = list(SAMPLE.names or ())


class SampleStore:
    """Windows of time, each a file small enough for memory."""

    def __init__(self, folder: Path, batches: Iterable[Records]) -> None:
        self._folder = folder
        self._vehicle_count = 0
        self.span_ms: list[int] = []  # once linked, the first time and the last
        spool = folder / "spool"
        stride = max(1, WINDOW_SAMPLES // _MARKS_PER_WINDOW)
        marks = [np.empty(0, np.int64)]
        with spool.open("wb") as file:
            for samples in batches:
                file.write(samples.tobytes())  # numpy's tofile can ignore a full disk
                marks.append(np.sort(samples["time_ms"])[::stride].copy())
        self._starts_ms: Ints = np.unique(np.sort(np.concatenate(marks))[::_MARKS_PER_WINDOW])
        with spool.open("rb") as file:
            while len(samples := np.fromfile(file, SAMPLE, WINDOW_SAMPLES)):
                self._distribute(samples)
        spool.unlink()

    def delayed(self, before_ms: int, by_ms: int) -> "SampleStore":
        """Before linking: this store's successor, in which the early samples come later."""

        def batches() -> Iterator[Records]:
            for path in self._paths():
                samples = np.fromfile(path, SAMPLE)
                path.unlink()
                samples["time_ms"][samples["time_ms"] < before_ms] += by_ms
                yield samples

        return SampleStore(self._folder, batches())

    def link(self, ids: Sequence[str], bad: BadFixes) -> None:
        """Give each sample its successor."""
        self._vehicle_count = len(ids)
        self._link(lambda path: _distinct(np.fromfile(path, SAMPLE), ids, bad))

    def remove(self, chosen: Callable[[Records], Bools]) -> None:
        """Once linked: the samples of these legs go, and their neighbours are joined."""
        removed = False
        for path in self._paths():
            legs = np.fromfile(path, LEG)
            if len(legs) and (found := chosen(legs)).any():
                path.write_bytes(legs[~found].tobytes())
                removed = True
        if removed:
            self._link(lambda path: np.fromfile(path, LEG)[_SAMPLE_FIELDS].astype(SAMPLE))

    def unlink(self, chosen: Callable[[Records], Bools]) -> None:
        """Once linked: these legs lead nowhere."""
        for path in self._paths():
            legs = np.fromfile(path, LEG)
            if len(legs) and (found := chosen(legs)).any():
                legs["next_ms"][found] = NEVER
                legs["next_xy"][found] = np.nan
                path.write_bytes(legs.tobytes())

    def windows(self) -> Iterator[Records]:
        """The legs, once linked. Within a window they are by vehicle and then by time."""
        return filter(len, (np.fromfile(path, LEG) for path in self._paths()))

    def _link(self, read: Callable[[Path], Records]) -> None:
        """Going backwards, a sample's successor is always known already."""
        following = np.zeros(self._vehicle_count, SAMPLE)
        following["time_ms"] = NEVER
        following["xy"] = np.nan
        self.span_ms = []
        for path in reversed(self._paths()):
            if len(samples := read(path)) == 0:
                continue
            vehicle = samples["vehicle"]
            times_ms = samples["time_ms"]
            self.span_ms = [int(times_ms.min()), *(self.span_ms[1:] or [int(times_ms.max())])]
            last = np.append(vehicle[1:] != vehicle[:-1], True)
            successors = np.roll(samples, -1)
            successors[last] = following[vehicle[last]]
            following[vehicle[np.roll(last, 1)]] = samples[np.roll(last, 1)]
            legs = np.empty(len(samples), LEG)
            legs[_SAMPLE_FIELDS] = samples
            legs["next_ms"] = successors["time_ms"]
            legs["next_xy"] = successors["xy"]
            path.write_bytes(legs.tobytes())

    def _paths(self) -> list[Path]:
        return [self._folder / str(window) for window in range(len(self._starts_ms))]

    def _distribute(self, samples: Records) -> None:
        samples = samples[np.argsort(samples["time_ms"], kind="stable")]
        parts = np.split(samples, np.searchsorted(samples["time_ms"], self._starts_ms[1:]))
        for path, part in zip(self._paths(), parts, strict=True):
            if len(part):
                with path.open("ab") as file:
                    file.write(part.tobytes())


def _distinct(samples: Records, ids: Sequence[str], bad: BadFixes) -> Records:
    """By vehicle and time. Of several rows for one time, the first holds."""
    samples = samples[np.lexsort((samples["time_ms"], samples["vehicle"]))]
    again = (np.diff(samples["vehicle"]) == 0) & (np.diff(samples["time_ms"]) == 0)
    clashes = np.flatnonzero(again & np.diff(samples["xy"], axis=0).any(axis=1))

    def describe(clash: int) -> str:
        one = samples[clashes[clash]]
        return (
            f"vehicle '{ids[one['vehicle']]}' is in two places at one time; see also "
            + bad.where(one["row"])
        )

    rows = samples["row"][clashes + 1]
    if len(rows) and not bad.repairs:
        raise InputError(f"{bad.where(rows[0])}: {describe(0)}.")
    bad.add(Fault.SAME_TIME, rows, describe)
    return samples.compress(np.append(True, ~again))
