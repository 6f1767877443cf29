"""A trace on disk in order of time, whatever the order and the size of its file."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from cosim.arrays import Ints, Records
from cosim.errors import InputError
from cosim.mobility.trace.samples import SAMPLE

NEVER = np.iinfo(np.int64).max
# A sample together with the next one of its vehicle.
LEG = np.dtype([*SAMPLE.descr, ("next_ms", np.int64), ("next_xy", np.float64, 2)])
WINDOW_SAMPLES = 250_000
_MARKS_PER_WINDOW = 250


class Store:
    """Windows of time, each a file small enough for memory."""

    def __init__(self, folder: Path, batches: Iterable[Records]) -> None:
        self._folder = folder
        spool, stride = folder / "spool", max(1, WINDOW_SAMPLES // _MARKS_PER_WINDOW)
        marks = [np.empty(0, np.int64)]
        with spool.open("wb") as file:
            for samples in batches:
                samples.tofile(file)
                marks.append(np.sort(samples["time_ms"])[::stride].copy())
        self._starts_ms: Ints = np.unique(np.sort(np.concatenate(marks))[::_MARKS_PER_WINDOW])
        with spool.open("rb") as file:
            while len(samples := np.fromfile(file, SAMPLE, WINDOW_SAMPLES)):
                self._distribute(samples)
        spool.unlink()

    def delayed(self, before_ms: int, by_ms: int) -> "Store":
        """Before linking: this store's successor, in which the early samples come later."""

        def batches() -> Iterator[Records]:
            for path in self._paths():
                samples = np.fromfile(path, SAMPLE)
                path.unlink()
                samples["time_ms"][samples["time_ms"] < before_ms] += by_ms
                yield samples

        return Store(self._folder, batches())

    def span_ms(self) -> tuple[int, int]:
        """Before linking: the first time and the last."""
        last = np.fromfile(self._paths()[-1], SAMPLE)
        return int(self._starts_ms[0]), int(last["time_ms"].max())

    def link(self, ids: Sequence[str], where: str) -> None:
        """Give each sample its successor. Going backwards, that is always known already."""
        following = np.zeros(len(ids), SAMPLE)
        following["time_ms"], following["xy"] = NEVER, np.nan
        for path in reversed(self._paths()):
            samples = _distinct(np.fromfile(path, SAMPLE), ids, where)
            vehicle = samples["vehicle"]
            last = np.append(vehicle[1:] != vehicle[:-1], True)
            successors = np.roll(samples, -1)
            successors[last] = following[vehicle[last]]
            following[vehicle[np.roll(last, 1)]] = samples[np.roll(last, 1)]
            legs = np.empty(len(samples), LEG)
            legs[list(SAMPLE.names or ())] = samples
            legs["next_ms"], legs["next_xy"] = successors["time_ms"], successors["xy"]
            legs.tofile(path)

    def windows(self) -> Iterator[Records]:
        """The legs, once linked. Within a window they are by vehicle and then by time."""
        return (np.fromfile(path, LEG) for path in self._paths())

    def _paths(self) -> list[Path]:
        return [self._folder / str(window) for window in range(len(self._starts_ms))]

    def _distribute(self, samples: Records) -> None:
        samples = samples[np.argsort(samples["time_ms"], kind="stable")]
        parts = np.split(samples, np.searchsorted(samples["time_ms"], self._starts_ms[1:]))
        for path, part in zip(self._paths(), parts, strict=True):
            if len(part):
                with path.open("ab") as file:
                    part.tofile(file)


def _distinct(samples: Records, ids: Sequence[str], where: str) -> Records:
    """By vehicle and time, without rows that were logged twice."""
    samples = samples[np.lexsort((samples["time_ms"], samples["vehicle"]))]
    again = (np.diff(samples["vehicle"]) == 0) & (np.diff(samples["time_ms"]) == 0)
    for place in np.flatnonzero(again & np.diff(samples["xy"], axis=0).any(axis=1)):
        one, other = samples[place : place + 2]
        raise InputError(
            f"{where} {other['row']}: vehicle '{ids[one['vehicle']]}' is in two places at one "
            f"time; see also {where.rpartition(' ')[2]} {one['row']}."
        )
    return samples.compress(np.append(True, ~again))
