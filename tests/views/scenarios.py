"""Runs with RSUs, finite stores and contents in parts."""

from tests.support.runs import poisson

RSUS = {"rsus__spacing_m": 500, "rsus__capacity_mb": 216}


def mixed(folder, **settings):
    """Contents of up to 12 MB, from every source, with placement, backhaul and evictions."""
    rows = (f"c{n},{(100, 12_000, 400, 2000)[n % 4]},{1 / (n + 1)}\n" for n in range(200))
    (folder / "catalogue.csv").write_text("id,size_kb,popularity\n" + "".join(rows))
    chosen = {
        **{"duration_s": 200, "demand__request_rate_per_s": 0.02},
        "demand__catalogue_file": str(folder / "catalogue.csv"),
        **{"caches__capacity_mb": 30, "caches__placement": "random", "caches__placed_share": 0.5},
        **{"rsus__spacing_m": 500, "rsus__capacity_mb": 60, "rsus__placed_share": 0.5},
        "rsus__backhaul": True,
    }
    return poisson(**chosen | settings)
