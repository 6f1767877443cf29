"""Measures cosim against SUMO's own time, and how its cost scales. Run it on an idle machine.

Every measurement is a fresh process. The two sides of a ratio take turns, and medians are compared.
"""

import argparse
import json
import os
import platform
import re
import shutil
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import count
from operator import truediv
from pathlib import Path
from statistics import fmean, median
from tempfile import TemporaryDirectory
from typing import NamedTuple

COSIM = [sys.executable, "-m", "cosim"]
FLOOR = [sys.executable, str(Path(__file__).with_name("sumo_floor.py"))]
OPTIMAL, POISSON = 'policies=["optimal"]', "mobility.source=poisson"
STORES = {
    "`lru`": ("caches.capacity_mb=8.64",),
    "`lfu`": ("caches.capacity_mb=8.64", "caches.replacement=lfu"),
    "`random`": ("caches.capacity_mb=21.6", "caches.replacement=random"),
    "`optimised`": ("caches.capacity_mb=216", "caches.placement=optimised"),
}
CROWD = (POISSON, "street.length_m=1e6", "mobility.arrival_rate_per_s=0.337", "duration_s=30")
CAMPAIGN = 'replications = {}\n[base]\nmobility.source = "{}"\n'


class Cost(NamedTuple):
    time_s: float
    memory_mb: float = 0.0
    busy_cores: float = 0.0  # on average, from start to exit

    def __str__(self) -> str:
        busy = f", {self.busy_cores:.2f} cores busy" if self.busy_cores else ""
        return f"{self.time_s:.3g} s{busy}"


class Target(NamedTuple):
    label: str
    case: str
    reference: str
    bound: str
    field: str = "time_s"


TARGETS = (
    Target("SUMO street, against its floor", "street", "street floor", "<= 3"),
    Target("The same with three policies", "three policies", "street floor", "<= 4.5"),
    Target("Bologna, 900 s, against its floor", "bologna", "bologna floor", "<= 2"),
    Target("Erlangen with buildings, against its floor", "erlangen", "erlangen floor", "<= 3"),
    Target("Poisson street, against the SUMO street's floor", "poisson", "street floor", "<= 1.5"),
    Target("Poisson street 10 times as long", "poisson x10", "poisson", "<= 12"),
    Target("Poisson street 100 times as long", "poisson x100", "poisson", "<= 150"),
    Target("SUMO street, 10 h against 1 h", "10 h", "ten streets", "<= 11"),
    Target("The same, peak memory", "10 h", "ten streets", "<= 1.3", "memory_mb"),
    Target("SUMO street, timeout 120 s against 20 s", "120 s", "street", "<= 3"),
    Target("Poisson street, timeout 120 s against 20 s", "poisson 120 s", "poisson", "<= 3"),
    *(
        Target(f"Poisson street, stores with {name} against unlimited", name, "unlimited", "<= 1.5")
        for name in STORES
    ),
    Target(
        "SUMO street, stores with `lfu` against unlimited", "sumo lfu", "three policies", "<= 1.5"
    ),
    Target(
        "A million contents against 10,000, peak memory", "million", "1000 km", "<= 2", "memory_mb"
    ),
    Target("Poisson campaign, 1 worker against 2", "poisson 1 job", "poisson 2 jobs", ">= 1.7"),
    Target("SUMO campaign, 1 worker against 2", "sumo 1 job", "sumo 2 jobs", ">= 1.7"),
    Target("The same with one core per worker", "sumo 1 core", "sumo 2 cores", ">= 1.7"),
    Target("`cosim --help` against a bare Python", "help", "python", "<= 25"),
)


class Bench:
    def __init__(self, folder: Path) -> None:
        self._names = (folder / str(number) for number in count())

    def whole(self, *line: object) -> Cost:
        """Wall time and peak memory of the largest process."""
        began_s = time.perf_counter()
        log = next(self._names)
        with log.open("wb") as output:
            process = subprocess.Popen(list(map(str, line)), stdout=output, stderr=output)
            _, status, usage = os.wait4(process.pid, 0)
        if status != 0:
            raise SystemExit(log.read_text())
        time_s = time.perf_counter() - began_s
        return Cost(time_s, usage.ru_maxrss / 1024, (usage.ru_utime + usage.ru_stime) / time_s)

    def loop(self, *settings: str) -> Cost:
        out = next(self._names)
        flags = [part for setting in settings for part in ("--set", setting)]
        cost = self.whole(*COSIM, "run", *flags, "--out", out)
        timing = json.loads((out / "manifest.json").read_text())["timing"]
        shutil.rmtree(out)
        return cost._replace(time_s=timing["loop_s"])

    def floor(self, *settings: str) -> Cost:
        done = subprocess.run([*FLOOR, *settings], capture_output=True, text=True, check=True)
        return Cost(float(done.stdout.split()[-1]))

    def campaign(self, source: str, replications: int, jobs: int, confined: bool = False) -> Cost:
        """``confined`` allows only as many cores as jobs, as a batch system would."""
        file = next(self._names)
        file.write_text(CAMPAIGN.format(replications, source))
        cores = ",".join(map(str, sorted(os.sched_getaffinity(0))[:jobs]))
        sweep = *COSIM, "sweep", file, "--out", next(self._names), "--jobs", jobs
        return self.whole(*(["taskset", "--cpu-list", cores] if confined else []), *sweep)


def cases(
    bench: Bench, bologna: Path | None, erlangen: Path | None
) -> dict[str, Callable[[], Cost]]:
    optimal = partial(bench.loop, OPTIMAL)
    found: dict[str, Callable[[], Cost]] = {
        "street floor": bench.floor,
        "street": optimal,
        "three policies": bench.loop,
        "poisson": partial(optimal, POISSON),
        "poisson x10": partial(optimal, POISSON, "street.length_m=30000"),
        "poisson x100": partial(optimal, POISSON, "street.length_m=300000"),
        "10 h": partial(optimal, "duration_s=36000"),
        # As long in all as the 10 h run, so that both meet as many of a machine's slow spells.
        "ten streets": lambda: Cost(*map(fmean, zip(*(optimal() for _ in range(10)), strict=True))),
        "120 s": partial(optimal, "cdms.content_timeout_s=120"),
        "poisson 120 s": partial(optimal, POISSON, "cdms.content_timeout_s=120"),
        "unlimited": partial(bench.loop, POISSON),
        **{name: partial(bench.loop, POISSON, *settings) for name, settings in STORES.items()},
        "sumo lfu": partial(bench.loop, *STORES["`lfu`"]),
        "1000 km": partial(bench.loop, *CROWD),
        "million": partial(bench.loop, *CROWD, "demand.library_size=1000000"),
        "poisson 1 job": partial(bench.campaign, "poisson", 100, 1),
        "poisson 2 jobs": partial(bench.campaign, "poisson", 100, 2),
        "sumo 1 job": partial(bench.campaign, "sumo", 6, 1),
        "sumo 2 jobs": partial(bench.campaign, "sumo", 6, 2),
        "sumo 1 core": partial(bench.campaign, "sumo", 6, 1, confined=True),
        "sumo 2 cores": partial(bench.campaign, "sumo", 6, 2, confined=True),
        "python": partial(bench.whole, sys.executable, "-c", "pass"),
        "help": partial(bench.whole, *COSIM, "--help"),
    }
    cities = {"bologna": (bologna, "duration_s=900"), "erlangen": (erlangen, "buildings.file=auto")}
    for name, (config, setting) in cities.items():
        if config is not None:
            settings = (f"mobility.file={config}", setting)
            found[f"{name} floor"] = partial(bench.floor, *settings)
            found[name] = partial(optimal, *settings)
    return found


def report(targets: list[Target], costs: dict[str, list[Cost]]) -> None:
    print("| Case | Medians | Ratio | In single rounds | Target | |\n|---|---|---|---|---|---|")
    for label, case, reference, bound, field in targets:
        sides = [[getattr(cost, field) for cost in costs[name]] for name in (case, reference)]
        (ours, theirs), rounds = map(median, sides), list(map(truediv, *sides))
        relation, limit = bound.split()
        met = ours / theirs <= float(limit) if relation == "<=" else ours / theirs >= float(limit)
        measured = f"{ours:.3g} / {theirs:.3g} {'s' if field == 'time_s' else 'MB'}"
        verdict = "met" if met else "missed"
        spread = f"{min(rounds):.2f} to {max(rounds):.2f}"
        print(f"| {label} | {measured} | {ours / theirs:.2f} | {spread} | {bound} | {verdict} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bologna", type=Path, metavar="SUMOCFG")
    parser.add_argument("--erlangen", type=Path, metavar="SUMOCFG")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--only", default="", metavar="REGEX", help="the rows whose label matches")
    arguments = parser.parse_args()
    costs: dict[str, list[Cost]] = defaultdict(list)
    with TemporaryDirectory() as folder:
        bench = Bench(Path(folder))
        known = cases(bench, arguments.bologna, arguments.erlangen)
        targets = [t for t in TARGETS if t.case in known and re.search(arguments.only, t.label)]
        needed = {name for target in targets for name in (target.case, target.reference)}
        for source in ("sumo", "poisson"):  # compiles the kernels
            bench.loop(f"mobility.source={source}", "duration_s=60")
        for settings in STORES.values():
            bench.loop(POISSON, "duration_s=60", *settings)
        for _ in range(arguments.repeats):
            for name in filter(needed.__contains__, known):
                costs[name].append(known[name]())
                print(f"{name}: {costs[name][-1]}", file=sys.stderr)
    print(f"{os.cpu_count()} cores, {platform.machine()}, median of {arguments.repeats}\n")
    report(targets, costs)


if __name__ == "__main__":
    main()
