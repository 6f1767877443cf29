"""Fills numba's cache by running short scenarios.

With --check it fails if a kernel had to be compiled, or if no scenario reaches it.
"""

import argparse
import pkgutil
import sys
import warnings
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from numba.core import event
from numba.core.dispatcher import Dispatcher

import cosim
from cosim._jit.cache import cache_folder
from cosim.cdms.policies import POLICIES, Joint
from cosim.cdms.prediction.choice import PREDICTORS
from cosim.core.arrays import Ints, Records
from cosim.plugins import ENB, FullStore, Links, Replacement, Transfers, View
from cosim.rrrm.reuse_sets import ReuseSets


class PluginRrrm(ReuseSets):
    """Some kernels serve only plug-ins."""

    def allocate(self, links: Records) -> Ints:
        self.nominal_gains(links)
        return super().allocate(links)


class PluginPolicy(Joint):
    def select(self, view: View) -> list[Links | Transfers]:
        return [super().select(view), Transfers(ENB, [], 0)]


class PluginRule(Replacement):
    def evict(self, store: FullStore) -> int:
        return store.content


def run_scenarios() -> None:
    variants = [{"cdms.predictor": name} for name in PREDICTORS.built_in]
    variants += [{"cdms.replan": False}, {"radio.link": "ideal", "demand.warm_caches": False}]
    variants += [{"cdms.position_noise_m": 3, "cdms.report_delay_s": 1}]
    variants += [{"rrrm.algorithm": "__main__:PluginRrrm", "policies": ["__main__:PluginPolicy"]}]
    variants += [{"rrrm.algorithm": "adaptive"}, {"caches.capacity_mb": 4, "rsus.spacing_m": 500}]
    variants += [{"caches.capacity_mb": 4, "caches.replacement": "__main__:PluginRule"}]
    short = {"duration_s": 30, "street.warmup_s": 120, "policies": list(POLICIES.built_in)}
    for source in ("sumo", "poisson"):
        for variant in variants:
            cosim.run(cosim.load_scenario(None, short | variant | {"mobility.source": source}))
    # Blockers, a drawn line of sight and mast heights share a second version of some kernels.
    for variant in variants:
        cosim.run(cosim.load_scenario(None, short | variant | {"channel.blockers": "geometric"}))
    if find_spec("gymnasium"):
        for blockers in ("none", "geometric"):
            env = import_module("cosim.gym").DeliveryEnv(short | {"channel.blockers": blockers})
            env.reset(seed=1)
            env.step(env.action_space.sample())
            env.close()


def kernels() -> dict[str, Dispatcher]:
    found = {}
    for module in pkgutil.walk_packages(cosim.__path__, "cosim."):
        if (
            "cosim._jit.kernels"
            in Path(module.module_finder.find_spec(module.name).origin).read_text()
        ):
            for value in vars(import_module(module.name)).values():
                if isinstance(value, Dispatcher):
                    found[f"{value.__module__}.{value.__name__}"] = value
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    check = parser.parse_args().check
    warnings.simplefilter("ignore", cosim.CosimWarning)
    with event.install_recorder("numba:compile") as recorder:
        run_scenarios()
    every = kernels()
    compiled = sorted({happened.data["dispatcher"].__qualname__ for _, happened in recorder.buffer})
    loaded = [name for name, kernel in every.items() if kernel.stats.cache_hits]
    print(f"{len(compiled)} functions were compiled, and {len(loaded)} kernels loaded.")
    if check and compiled:
        sys.exit(f"Not taken from the cache: {', '.join(compiled)}")
    # A kernel that only other kernels call is not loaded by itself, so look for its file.
    unreached = [name for name, kernel in every.items() if not _is_stored(kernel)]
    if check and unreached:
        sys.exit(f"No scenario reaches: {', '.join(unreached)}")


def _is_stored(kernel: Dispatcher) -> bool:
    return any(cache_folder().glob(f"{kernel.__name__}-*.zip"))


if __name__ == "__main__":
    main()
