"""Prints what the buildings of a SUMO configuration change: compare_buildings.py FILE.sumocfg"""

import sys

import cosim

SEEDS = (1, 2, 3)
COMMON = {
    "rrrm.algorithm": "reuse-sets",  # it keeps one rate, so energies compare
    "sites.random_offset": True,
}
COLUMNS = {
    "offloading_efficiency": "Offloading efficiency",
    "energy_per_delivery_mj": "mJ per delivery",
    "energy_per_d2d_delivery_mj": "mJ per D2D delivery",
    "enb_prbs_per_delivery": "eNB PRBs per delivery",
    "left": "Left unserved",
}


def cell(key: str, values: list[float | None]) -> str:
    known = [value for value in values if value is not None]
    if not known:
        return ""
    mean = sum(known) / len(known)
    return f"{mean:.1%}" if key.endswith("efficiency") else f"{float(f'{mean:.3g}'):g}"


if __name__ == "__main__":
    print("| Buildings | Policy |", " | ".join(COLUMNS.values()), "|")
    print("|---" * (len(COLUMNS) + 2) + "|")
    for label, settings in (("no", {}), ("yes", {"buildings.file": "auto"})):
        scenarios = [
            cosim.load_scenario(sys.argv[1], settings | COMMON | {"seed": seed}) for seed in SEEDS
        ]
        runs = [cosim.run(scenario).policies for scenario in scenarios]
        for policy in runs[0]:
            cells = [cell(key, [run[policy][key] for run in runs]) for key in COLUMNS]
            print(f"| {label} | `{policy}` |", " | ".join(cells), "|", flush=True)
