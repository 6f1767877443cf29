"""Placement and Che's approximation, and what the model refuses."""

import json
from collections import OrderedDict

import numpy as np
import pytest

from cosim import InputError
from cosim.analytic import best_d2d_range_m, closest_distance_cdf, solve, time_limit_cdf
from cosim.analytic.first_contact import first_contact_cdf
from cosim.cli import main
from cosim.views.report.theory import theory
from tests.reference import street
from tests.support.runs import poisson, scenario

pytestmark = pytest.mark.filterwarnings("error")


def stores(contents, **settings):
    return {"capacity_mb": contents * 0.432, **settings}


@pytest.mark.parametrize(
    ("contents", "placement", "missed"),
    [
        *((50, "random", 0.937), (50, "popular", 0.420), (50, "optimised", 0.276)),
        *((500, "random", 0.520), (500, "popular", 0.2105), (500, "optimised", 0.096)),
    ],
)
@pytest.mark.parametrize("replacement", ["none", "lfu"])  # a full store has no use for it
def test_placement_gives_the_reference_values(contents, placement, missed, replacement):
    caches = stores(contents + 0.9, placement=placement, replacement=replacement)
    solution = solve(scenario(caches=caches))
    assert solution.miss_share == pytest.approx(missed, abs=5e-4)
    assert solution.own_store_share + solution.d2d_share == pytest.approx(1 - solution.miss_share)
    held = solution.holder_density_per_m.sum() / solution.vehicle_density_per_m
    assert (held, solution.characteristic_time_s) == (pytest.approx(contents), None)


def test_placed_copies_know_no_sharing_timeout():
    caches = stores(50, placement="optimised")
    brief = scenario(caches=caches, cdms__sharing_timeout_s=5, demand__warm_caches=False)
    usual = scenario(caches=caches)
    assert solve(brief) == solve(usual)
    assert (solve(brief).mean_time_limit_s, time_limit_cdf(brief, 19)) == (20, 0)
    # Only oncoming holders gain 700 m in 20 s on a requester at 15 m/s: those from 20 m/s on.
    assert closest_distance_cdf(brief, 0, 700, 15) == pytest.approx(4 / 15 / 2)
    met = first_contact_cdf(brief, np.array([20.0]))
    assert met == pytest.approx([solve(brief).offloading_efficiency], rel=1e-3)


def test_a_plan_for_meeting_nobody_is_the_popular_one():
    planned = solve(scenario(caches=stores(50, placement="optimised", vehicles_met=0)))
    assert planned.miss_share == pytest.approx(0.420, abs=5e-4)


def test_a_placed_share_without_replacement_is_a_smaller_store():
    half = stores(100, placement="optimised", placed_share=0.5, replacement="none")
    assert solve(scenario(caches=half)).miss_share == pytest.approx(0.276, abs=5e-4)


@pytest.mark.parametrize("contents", [1, 5, 20, 50, 200])
def test_che_against_a_plain_lru_store(contents):
    rng, count = np.random.default_rng(0), 100_000
    popularity = np.arange(1.0, 10_001) ** -1.1
    requests = rng.choice(10_000, count, p=popularity / popularity.sum()).tolist()
    used_s, hits, ages_s = OrderedDict(), 0, []
    for now_s, content in zip(np.cumsum(rng.exponential(6, count)), requests, strict=True):
        hits += now_s - used_s.pop(content, -np.inf) <= 600
        used_s[content] = now_s
        if len(used_s) > contents:
            ages_s.append(now_s - used_s.popitem(last=False)[1])
    solution = solve(scenario(caches=stores(contents)))
    assert solution.own_store_share == pytest.approx(hits / count, abs=0.01)
    assert solution.characteristic_time_s == pytest.approx(np.mean(ages_s), rel=0.02, abs=1)


@pytest.mark.slow
def test_lru_against_a_brute_force_street():
    long_street = {"length_m": 9000, "margin_m": 1500, "duration_s": 300, "history_s": 600}
    ends = street.simulate(20, "lru", **long_street)
    solution = solve(scenario(caches=stores(20)))
    assert (solution.own_store_share, solution.d2d_share, solution.miss_share) == pytest.approx(
        (ends["repeated"], ends["d2d"], ends["i2d"]), abs=0.02
    )


@pytest.mark.parametrize(
    "caches", [stores(100), stores(20_000), {"replacement": "fifo"}, stores(200, replacement="lfu")]
)
def test_a_store_that_does_not_fill_is_the_papers(caches):
    figures = solve(scenario(caches=caches)).figures() | {"characteristic_time_s": None}
    assert figures == solve().figures()


@pytest.mark.parametrize(
    ("caches", "own"),
    [
        ({"replacement": "none"}, 0),
        (stores(0, replacement="fifo", placement="optimised"), 0),
        *((stores(20_000, placement=name), 1) for name in ("popular", "random", "optimised")),
    ],
)
def test_stores_that_hold_nothing_or_everything(caches, own):
    solution = solve(scenario(caches=caches))
    shares = solution.own_store_share, solution.d2d_share, solution.miss_share
    assert shares == pytest.approx((own, 0, 1 - own))
    assert best_d2d_range_m(scenario(caches=caches)) is None


@pytest.mark.parametrize(
    ("key", "settings"),
    [
        *(
            ("caches.replacement", {"caches": stores(70, replacement=name)})
            for name in ("fifo", "lfu", "random", "mine:Rule")
        ),
        ("caches.replacement", {"caches__replacement": "mine:Rule"}),
        ("caches.placement", {"caches": stores(20, placement="mine:Plan")}),
        ("caches.placed_share", {"caches": stores(20, placement="popular", placed_share=0.5)}),
        ("rsus.spacing_m", {"rsus__spacing_m": 500}),
        ("channel.blockers", {"channel__blockers": "statistical"}),
        ("channel.i2d_los", {"channel__i2d_los": "statistical"}),
        ("rsus.file", {"rsus__file": "rsus.csv"}),
        ("demand.file", {"demand__file": "requests.csv"}),
        ("demand.catalogue_file", {"demand__catalogue_file": "contents.csv"}),
        ("demand.popularity", {"demand__popularity": "shot-noise"}),
    ],
)
def test_what_is_not_modelled_is_refused_and_not_drawn(key, settings):
    for figure in (solve, best_d2d_range_m):
        with pytest.raises(InputError, match=key):
            figure(poisson(**settings))
    (note,) = theory(poisson(**settings)).values()
    assert key in note


@pytest.mark.parametrize(
    "caches", [stores(20), stores(20, placement="popular"), {"replacement": "none"}]
)
def test_the_paper_form_refuses_other_stores(caches):
    with pytest.raises(InputError, match=f"caches.{next(iter(caches))}.*'exact'"):
        solve(scenario(caches=caches), "paper")


def test_the_report_draws_the_theory_of_the_finite_store():
    finite, unlimited = theory(poisson(caches=stores(5))), theory(poisson())
    assert all(finite[part] != unlimited[part] for part in ("note", "distance", "d2d_delay"))


def test_the_command_gives_the_shares(capsys):
    line = ["analytic", "--set", "caches.capacity_mb=8.64"]
    assert main([*line, "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert solve(scenario(caches=stores(20))).figures().items() <= figures.items()
    assert main(line) == 0
    text = capsys.readouterr().out
    assert f"{100 * figures['miss_share']:.2f}" in text
    assert "Characteristic time" in text
