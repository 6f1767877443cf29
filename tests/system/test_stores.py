"""Whole runs with finite stores, RSUs and contents in parts, checked against plain stores."""

from collections import Counter
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from cosim.content import holders
from cosim.core.requests import OUTCOMES
from cosim.plugins import ENB, Links, Policy, Transfers
from tests.reference import street
from tests.support.audit import Audit
from tests.support.runs import figures_of, poisson

pytestmark = pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
CONTENTS = 30
RULES = ["lru", "fifo", "lfu", "random", "none"]
IDEAL = {"policies": ["optimal"], "radio__link": "ideal"}
ENDINGS = ("repeated", "d2d", "i2d", "left")
PUSHING = f"{__name__}:Pushing"


class Pushing(Policy):
    """`immediate`, and the eNBs push a part of one content to a few vehicles."""

    def select(self, view):
        content, present = view.step // 3 % CONTENTS, np.flatnonzero(view.vehicle >= 0)[:3]
        lacking = present[view.missing_bits(present, content) > 0]
        return [Links(view.closest_holders().provider, 0), Transfers(ENB, lacking, content, 2e6)]


@pytest.fixture(scope="module")
def catalogue(tmp_path_factory):
    """From 0.1 to 8 MB; an interval carries 6.5."""
    sizes = np.random.default_rng(0).permutation(np.geomspace(1e5, 8e6, CONTENTS).astype(int))
    rows = [f"c{rank},{size},{1 / (rank + 1)}" for rank, size in enumerate(sizes)]
    path = tmp_path_factory.mktemp("catalogue") / "contents.csv"
    path.write_text("\n".join(["id,size_bytes,popularity", *rows]))
    return path


stores = st.fixed_dictionaries(
    {
        "capacity_mb": st.sampled_from([8.64, 15]),
        "replacement": st.sampled_from(RULES),
        "placement": st.sampled_from(["none", "popular", "random", "optimised"]),
        "placed_share": st.sampled_from([0.4, 0.8, 1]),
    }
)
rsus = st.builds(
    lambda store, **own: store | own,
    stores,
    spacing_m=st.just(250),
    backhaul=st.booleans(),
    range_m=st.sampled_from([40, 200]),
)
choices = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 10**6),
        "policies": st.sampled_from([["immediate"], ["optimal"], ["joint"], [PUSHING]]),
        "warmup_s": st.sampled_from([0, None]),
        "caches": stores | stores | st.just({}),
        "rsus": rsus | st.just({}),
        "demand__warm_caches": st.booleans(),
        "cdms__control_interval_s": st.sampled_from([0.5, 1.0]),
        "cdms__sharing_timeout_s": st.sampled_from([8, 100]),
        "cdms__refresh_on_repeat": st.booleans(),
        "cdms__replan": st.booleans(),
        "radio__link": st.sampled_from(["full", "full", "ideal"]),
        "radio__d2d_margin_db": st.sampled_from([-2, 13]),  # -2 makes many attempts fail
    }
)
COMMON = {"duration_s": 40, "street__length_m": 800, "cdms__content_timeout_s": 8}
COMMON |= {"rrrm__d2d_sinr_floor_db": 15, "demand__request_rate_per_s": 0.4}


def check_totals(audit, figures, results):
    requests, transfers = results.requests, results.transfers
    measured = set(requests["request"])
    ended = audit.ended | dict.fromkeys(audit.open, 0)
    expected = {number: OUTCOMES[code] for number, code in ended.items() if number in measured}
    assert dict(requests.select("request", "outcome").rows()) == expected
    assert len(requests) == len(expected) == figures["requests"]
    assert +Counter({key: figures[key] for key in OUTCOMES}) == Counter(expected.values())
    assert figures["evictions"] == audit.seen["evictions"]
    closed = figures["requests"] - figures["pending"]
    assert (figures["own_store_share"] or 0) * closed == pytest.approx(audit.seen["own"])

    received = transfers.filter(outcome="received")
    assert figures["i2d_mb"] * 8e6 == pytest.approx(received.filter(kind="i2d")["bits"].sum())
    pushed = received.filter(pl.col("request").is_null())
    assert figures["pushed_mb"] * 8e6 == pytest.approx(pushed["bits"].sum())
    assert figures["backhaul_mb"] * 8e6 == pytest.approx(transfers["backhaul_bits"].sum())
    for kind in ("d2d", "rsu", "i2d"):
        if figures[kind]:
            spent_mj = transfers.filter(kind=kind)["energy_mj"].sum()
            assert figures[f"energy_per_{kind}_delivery_mj"] * figures[kind] == pytest.approx(
                spent_mj
            )
        if not audit.chosen.warmup_steps:
            asked_bits = received.drop_nulls("request").filter(kind=kind)["bits"].sum()
            assert requests[f"{kind}_bits"].sum() == pytest.approx(asked_bits)
    assert results.intervals["energy_mj"].sum() == pytest.approx(transfers["energy_mj"].sum())
    if audit.policy != PUSHING:
        served = requests.filter(pl.col("outcome").is_in(["d2d", "rsu", "i2d"]))
        got_bits = served["d2d_bits"] + served["rsu_bits"] + served["i2d_bits"]
        assert got_bits.to_list() == pytest.approx(served["size_bits"].to_list())
    for unit in ("", "byte_") if closed else ():
        sources = "own_store", "awaited", "d2d", "rsu", "i2d", "unserved"
        assert sum(figures[f"{source}_{unit}share"] for source in sources) == pytest.approx(1)


@pytest.mark.slow
@settings(max_examples=60)
@given(choices=choices, sized=st.booleans(), popular=st.sampled_from([0, 10, CONTENTS]))
def test_stores_hold_what_plain_ones_do_and_all_adds_up(choices, sized, popular, catalogue):
    library = {"demand__library_size": CONTENTS, "demand__content_size_kb": 1500}
    chosen = poisson(
        **COMMON, **choices, **{"demand__catalogue_file": catalogue} if sized else library
    )
    audit = Audit(chosen, *chosen.policies)
    with TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr(holders, "_MIN_POPULAR", popular)
        patch.setattr(holders, "_CELL_BITS", 0)
        figures = audit.run(folder)
        check_totals(audit, figures, cosim.load_results(folder))


def test_the_audit_meets_evictions_parts_and_fetches(catalogue):
    rsus = {"spacing_m": 250, "capacity_mb": 9, "backhaul": True}
    library = {"demand__catalogue_file": catalogue, "caches__capacity_mb": 9}
    audit = Audit(poisson(**COMMON, **library, rsus=rsus, policies=["optimal"]), "optimal")
    assert audit.run()["backhaul_mb"] > 0
    assert min(audit.seen[key] for key in ("evictions", "parts", "own")) > 10


def shares_of(chosen):
    figures = figures_of(chosen)["optimal"]
    return [figures[key] / (figures["requests"] - figures["pending"]) for key in ENDINGS]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("caches", "shares"),
    [({}, (0.474, 0.224, 0.267, 0.036)), ({"capacity_mb": 8.64}, (0.335, 0.247, 0.369, 0.050))],
)
def test_the_shares_are_those_of_an_independent_simulation(caches, shares):
    assert shares_of(poisson(**IDEAL, caches=caches)) == pytest.approx(shares, abs=0.012)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "capacity", "timeout_s"), [("fifo", 50, 5), ("lfu", 5, 20), ("random", 12, 60)]
)
def test_other_rules_and_timeouts_give_what_a_plain_simulation_gives(rule, capacity, timeout_s):
    caches = {"capacity_mb": capacity * 0.432, "replacement": rule}
    chosen = poisson(**IDEAL, caches=caches, cdms__content_timeout_s=timeout_s)
    plain = street.simulate(capacity, rule, timeout_s, duration_s=3600, seed=1)
    assert shares_of(chosen) == pytest.approx([plain[key] for key in ENDINGS], abs=0.012)


def test_a_store_that_never_fills_is_as_good_as_an_unlimited_one():
    cold = {"duration_s": 120, "demand__warm_caches": False}
    assert figures_of(poisson(**cold, caches__capacity_mb=1000)) == figures_of(poisson(**cold))


def test_a_policy_does_not_depend_on_the_others_under_random_rules():
    caches = {"capacity_mb": 5, "replacement": "random", "placement": "random", "placed_share": 0.5}
    together, alone = (
        figures_of(poisson(duration_s=60, caches=caches, **more))["optimal"]
        for more in ({}, {"policies": ["optimal"]})
    )
    assert together == alone


def test_chains_of_holders_give_the_results_of_bits(monkeypatch):
    chosen = poisson(
        duration_s=100, demand__library_size=300, rsus__spacing_m=500, rsus__capacity_mb=9
    )
    with_bits = figures_of(chosen)
    monkeypatch.setattr(holders, "_MIN_POPULAR", 3)
    monkeypatch.setattr(holders, "_CELL_BITS", 0)
    assert figures_of(chosen) == with_bits
