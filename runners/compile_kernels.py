"""Fills numba's cache by running short scenarios. Fails if they leave a kernel uncompiled.

With --check it also fails if a kernel had to be compiled, which shows that the cache is not used.
"""

import argparse
import pkgutil
import sys
import warnings
from importlib import import_module
from pathlib import Path

from numba.core.dispatcher import Dispatcher

import cosim
from cosim.cdms.policies import POLICIES
from cosim.prediction.choice import PREDICTORS


def run_scenarios():
    variants = [{"cdms.predictor": name} for name in PREDICTORS.built_in]
    variants += [{"cdms.replan": False}, {"radio.link": "ideal", "demand.warm_caches": False}]
    short = {"duration_s": 30, "street.warmup_s": 120, "policies": list(POLICIES.built_in)}
    for source in ("sumo", "poisson"):
        for variant in variants:
            cosim.run(cosim.load_scenario(None, short | variant | {"mobility.source": source}))


def kernels():
    found = {}
    for module in pkgutil.walk_packages(cosim.__path__, "cosim."):
        if "cosim.kernels" in Path(module.module_finder.find_spec(module.name).origin).read_text():
            for value in vars(import_module(module.name)).values():
                if isinstance(value, Dispatcher):
                    found[f"{value.__module__}.{value.__name__}"] = value
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    check = parser.parse_args().check
    warnings.simplefilter("ignore", cosim.CosimWarning)
    run_scenarios()
    every = kernels()
    compiled = [name for name, kernel in every.items() if kernel.stats.cache_misses]
    loaded = [name for name, kernel in every.items() if kernel.stats.cache_hits]
    print(f"Of {len(every)} kernels, {len(compiled)} were compiled and {len(loaded)} loaded.")
    if check and compiled:
        sys.exit(f"Not taken from the cache: {', '.join(compiled)}")
    # A kernel that only other kernels call is not loaded by itself, so look for its file.
    if unreached := [name for name, kernel in every.items() if not _is_stored(kernel)]:
        sys.exit(f"No scenario reaches: {', '.join(unreached)}")


def _is_stored(kernel):
    return any(Path(kernel.stats.cache_path).glob(f"*.{kernel.__qualname__}-*.nbi"))


if __name__ == "__main__":
    main()
