"""The runs that wait for a worker, handed out so that a worker stays with the traffic it has."""

from collections import deque
from collections.abc import Iterable, Sequence

from cosim.campaign.task import Task


class Backlog:
    """It is true while runs wait."""

    def __init__(self, tasks: Sequence[Task]) -> None:
        nested: dict[str, dict[str | None, list[Task]]] = {}
        for task in tasks:
            nested.setdefault(_group(task), {}).setdefault(task.sharing.prediction, []).append(task)
        self._groups = {
            key: deque(task for alike in group.values() for task in alike)
            for key, group in nested.items()
        }
        self._unassigned = dict.fromkeys(self._groups)  # ordered, unlike a set

    def __bool__(self) -> bool:
        return bool(self._groups)

    def has_runs_on(self, traffic: str) -> bool:
        return traffic in self._groups

    def take_one_per_traffic(self) -> list[Task]:
        """One run for each traffic that nobody has yet."""
        return [self._take(key) for key in list(self._unassigned)]

    def take_cached(self, cached_traffic: Iterable[str]) -> Task | None:
        """A run on the first of these traffics that has any left."""
        return next((self._take(key) for key in cached_traffic if self.has_runs_on(key)), None)

    def take_any(self) -> Task:
        """On a traffic that nobody has. Failing that, a worker repeats one rather than idle."""
        if self._unassigned:
            return self._take(next(iter(self._unassigned)))
        return self._take(max(self._groups, key=lambda key: len(self._groups[key])))

    def add(self, task: Task) -> None:
        self._groups.setdefault(_group(task), deque()).append(task)

    def _take(self, key: str) -> Task:
        self._unassigned.pop(key, None)
        task = self._groups[key].popleft()
        if not self._groups[key]:
            del self._groups[key]
        return task


def _group(task: Task) -> str:
    return task.sharing.traffic or task.key
