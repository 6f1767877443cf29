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
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count
from operator import truediv
from pathlib import Path
from statistics import fmean, median
from tempfile import TemporaryDirectory
from typing import NamedTuple

from compare_city_sizes import CARS_PER_KM2, write_grid_city

from cosim.mobility.sumo.install import environment, program

STREET = Path(__file__).parents[1] / "sumo_networks" / "street" / "street.sumocfg"
COSIM = [sys.executable, "-m", "cosim"]
FLOOR = [sys.executable, str(Path(__file__).with_name("sumo_floor.py"))]
OPTIMAL = 'policies=["optimal"]'
POISSON = "mobility.source=poisson"
STORES = {
    "`lru`": ("caches.capacity_mb=8.64",),
    "`lfu`": ("caches.capacity_mb=8.64", "caches.replacement=lfu"),
    "`random`": ("caches.capacity_mb=21.6", "caches.replacement=random"),
    "`optimised`": ("caches.capacity_mb=216", "caches.placement=optimised"),
}
LONG_STREET = (POISSON, "street.length_m=1e6", "mobility.arrival_rate_per_s=0.337", "duration_s=30")
CAMPAIGN = 'replications = {}\n[base]\nmobility.source = "{}"\n'
RANGES = 'replications = 1\n[grid]\n"cdms.d2d_range_m" = {}\n'
ONE_RANGE_M = [100]
TEN_RANGES_M = list(range(60, 160, 10))
CITY_WARMUP_S = 25
CITY_DURATION_S = 60


class Cost(NamedTuple):
    time_s: float
    memory_mb: float = 0.0
    busy_cores: float = 0.0  # on average, from start to exit
    per_car_s: float = 0.0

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
    Target("6 km city, `adaptive` against `reuse-sets`", "6 km", "6 km reuse-sets", "<= 2"),
    Target("SUMO street, geometric blockers against none", "blockers", "three policies", "<= 2"),
    Target("Bologna, geometric blockers against none", "bologna blockers", "bologna", "<= 2"),
    Target("`cosim run`, whole process, against plain `sumo`", "whole", "sumo", "<= 4"),
    Target("The same with an empty kernel cache", "first run", "sumo", "<= 20"),
    Target("Bologna, a sweep of ten D2D ranges against one", "ten ranges", "one range", "<= 3"),
    Target("The same with three policies, ten ranges", "ten ranges x3", "one range x3", "<= 3"),
    Target("12 km city against 4 km", "12 km", "4 km", "<= 11"),
    Target("22 km city against 4 km, per car", "22 km", "4 km", "<= 1.5", "per_car_s"),
    Target("22 km city, threads against one", "22 km", "22 km, one thread", "<= 1"),
    Target("22 km city against real time", "22 km", "city's minute", "<= 1"),
    Target("22 km city against 4 GB, peak memory", "22 km", "4 GB", "<= 1", "memory_mb"),
    Target("SUMO street, library ten times as large", "library x10", "street", "<= 1.5"),
    Target("The same library, peak memory", "library x10", "street", "<= 1.3", "memory_mb"),
    Target("`cosim --help` against a bare Python", "help", "python", "<= 25"),
)


class Bench:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._names = (folder / str(number) for number in count())

    def whole(self, line: Sequence[object], variables: dict[str, str] | None = None) -> Cost:
        """Wall time and peak memory of the largest process."""
        began_s = time.perf_counter()
        log = next(self._names)
        with log.open("wb") as output:
            process = subprocess.Popen(
                list(map(str, line)), stdout=output, stderr=output, env=variables
            )
            _, status, usage = os.wait4(process.pid, 0)
        if status != 0:
            raise SystemExit(log.read_text())
        time_s = time.perf_counter() - began_s
        return Cost(
            time_s=time_s,
            memory_mb=usage.ru_maxrss / 1024,
            busy_cores=(usage.ru_utime + usage.ru_stime) / time_s,
        )

    def loop(self, *settings: str, one_thread: bool = False) -> Cost:
        out = next(self._names)
        variables = os.environ | ({"OMP_NUM_THREADS": "1"} if one_thread else {})
        cost = self.whole([*COSIM, "run", *_flags(settings), "--out", out], variables=variables)
        timing = json.loads((out / "manifest.json").read_text())["timing"]
        shutil.rmtree(out)
        return cost._replace(time_s=timing["loop_s"])

    def city(self, side_km: int, *settings: str, one_thread: bool = False) -> Cost:
        trace = self._folder / f"{side_km} km.parquet"
        if not trace.exists():
            # Elsewhere, because this process's peak memory would pass for that of its children.
            with ProcessPoolExecutor(1) as pool:
                seconds = CITY_WARMUP_S + CITY_DURATION_S
                pool.submit(write_grid_city, trace, side_km, seconds, seed=1).result()
        span = f"warmup_s={CITY_WARMUP_S}", f"duration_s={CITY_DURATION_S}"
        cost = self.loop(f"mobility.file={trace}", OPTIMAL, *span, *settings, one_thread=one_thread)
        return cost._replace(per_car_s=cost.time_s / (CARS_PER_KM2 * side_km**2))

    def default_run(self, *, first: bool = False) -> Cost:
        empty_cache = {"NUMBA_CACHE_DIR": str(next(self._names))} if first else {}
        line = *COSIM, "run", "--out", next(self._names)
        return self.whole(line, variables=os.environ | empty_cache)

    def plain_sumo(self) -> Cost:
        """The program itself, without the Python script that the wheel puts before it."""
        line = program("sumo"), "-c", STREET, "--no-step-log"
        return self.whole(line, variables=environment())

    def ranges(self, ranges_m: list[int], *settings: str) -> Cost:
        file = next(self._names)
        file.write_text(RANGES.format(ranges_m))
        sweep = *COSIM, "sweep", file, "--out", next(self._names), "--jobs", 1
        return self.whole([*sweep, *_flags(settings)])

    def floor(self, *settings: str) -> Cost:
        done = subprocess.run([*FLOOR, *settings], capture_output=True, text=True, check=True)
        return Cost(float(done.stdout.split()[-1]))

    def campaign(self, source: str, replications: int, jobs: int, confined: bool = False) -> Cost:
        """``confined`` allows only as many cores as jobs, as a batch system would."""
        file = next(self._names)
        file.write_text(CAMPAIGN.format(replications, source))
        cores = ",".join(map(str, sorted(os.sched_getaffinity(0))[:jobs]))
        sweep = *COSIM, "sweep", file, "--out", next(self._names), "--jobs", jobs
        taskset = ["taskset", "--cpu-list", cores] if confined else []
        return self.whole([*taskset, *sweep])


def _mean(costs: list[Cost]) -> Cost:
    return Cost(
        time_s=fmean(cost.time_s for cost in costs),
        memory_mb=fmean(cost.memory_mb for cost in costs),
        busy_cores=fmean(cost.busy_cores for cost in costs),
        per_car_s=fmean(cost.per_car_s for cost in costs),
    )


def _flags(settings: tuple[str, ...]) -> list[str]:
    return [part for setting in settings for part in ("--set", setting)]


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
        "ten streets": lambda: _mean([optimal() for _ in range(10)]),
        "120 s": partial(optimal, "cdms.content_timeout_s=120"),
        "poisson 120 s": partial(optimal, POISSON, "cdms.content_timeout_s=120"),
        "unlimited": partial(bench.loop, POISSON),
        **{name: partial(bench.loop, POISSON, *settings) for name, settings in STORES.items()},
        "sumo lfu": partial(bench.loop, *STORES["`lfu`"]),
        "1000 km": partial(bench.loop, *LONG_STREET),
        "million": partial(bench.loop, *LONG_STREET, "demand.library_size=1000000"),
        "poisson 1 job": partial(bench.campaign, "poisson", 100, 1),
        "poisson 2 jobs": partial(bench.campaign, "poisson", 100, 2),
        "sumo 1 job": partial(bench.campaign, "sumo", 6, 1),
        "sumo 2 jobs": partial(bench.campaign, "sumo", 6, 2),
        "sumo 1 core": partial(bench.campaign, "sumo", 6, 1, confined=True),
        "sumo 2 cores": partial(bench.campaign, "sumo", 6, 2, confined=True),
        "blockers": partial(bench.loop, "channel.blockers=geometric"),
        "library x10": partial(optimal, "demand.library_size=100000"),
        "sumo": bench.plain_sumo,
        "whole": bench.default_run,
        "first run": partial(bench.default_run, first=True),
        **{f"{side_km} km": partial(bench.city, side_km) for side_km in (4, 6, 12, 22)},
        "22 km, one thread": partial(bench.city, 22, one_thread=True),
        "6 km reuse-sets": partial(bench.city, 6, "rrrm.algorithm=reuse-sets"),
        "city's minute": lambda: Cost(CITY_DURATION_S - 1),  # the loop time leaves out the first
        "4 GB": lambda: Cost(time_s=0.0, memory_mb=4e9 / 2**20),
        "python": partial(bench.whole, [sys.executable, "-c", "pass"]),
        "help": partial(bench.whole, [*COSIM, "--help"]),
    }
    cities = {"bologna": (bologna, "duration_s=900"), "erlangen": (erlangen, "buildings.file=auto")}
    for name, (config, setting) in cities.items():
        if config is not None:
            settings = (f"mobility.file={config}", setting)
            found[f"{name} floor"] = partial(bench.floor, *settings)
            found[name] = partial(optimal, *settings)
    if bologna is not None:
        settings = (f"mobility.file={bologna.absolute()}", "duration_s=900")
        found["bologna blockers"] = partial(optimal, *settings, "channel.blockers=geometric")
        for name, ranges_m in {"one range": ONE_RANGE_M, "ten ranges": TEN_RANGES_M}.items():
            found[name] = partial(bench.ranges, ranges_m, *settings, OPTIMAL)
            found[f"{name} x3"] = partial(bench.ranges, ranges_m, *settings)
    return found


def report(targets: list[Target], costs: dict[str, list[Cost]]) -> None:
    print("| Case | Medians | Ratio | In single rounds | Target | |\n|---|---|---|---|---|---|")
    for label, case, reference, bound, field in targets:
        of_case = [getattr(cost, field) for cost in costs[case]]
        of_reference = [getattr(cost, field) for cost in costs[reference]]
        ours = median(of_case)
        theirs = median(of_reference)
        rounds = list(map(truediv, of_case, of_reference))
        relation, limit = bound.split()
        met = ours / theirs <= float(limit) if relation == "<=" else ours / theirs >= float(limit)
        measured = f"{ours:.3g} / {theirs:.3g} {'MiB' if field == 'memory_mb' else 's'}"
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
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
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
        for setting in ("channel.blockers=geometric", "rrrm.algorithm=adaptive"):
            bench.loop("duration_s=60", setting)
        for _ in range(arguments.repeats):
            for name in filter(needed.__contains__, known):
                costs[name].append(known[name]())
                print(f"{name}: {costs[name][-1]}", file=sys.stderr)
    print(f"{os.cpu_count()} cores, {platform.machine()}, median of {arguments.repeats}\n")
    report(targets, costs)


if __name__ == "__main__":
    main()
