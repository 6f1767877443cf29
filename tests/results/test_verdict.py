"""The verdict's rule and its words, on figures that are made up here."""

import pytest
from scipy import stats

from cosim.results.savings import fair_savings, verdicts
from cosim.views.verdict import run_verdict

LOAD, PRBS, ENERGY = "i2d_mb", "enb_prbs_per_delivery", "energy_per_delivery_mj"
TIMED = "cellular-timed-dynamic"


def figures(load_mb, prbs, energy_mj, served=1000, sends=None, **more):
    return {
        LOAD: load_mb,
        PRBS: prbs,
        ENERGY: energy_mj,
        **{"d2d": 0, "i2d": served, "left": 1000 - served, "overloaded": 0},
        **({f"{sends}_packet_error_rate": 0.0} if sends else {}),
        **more,
    }


def against(policies, policy="mine"):
    saved = verdicts([policies])[policy].savings
    return {metric: (one.baseline, round(one.share.mean, 6)) for metric, one in saved.items()}


def test_each_metric_has_its_own_best_baseline_whatever_it_is_called():
    policies = {
        "a": figures(400, 8000, 90),
        "my:Plugin": figures(500, 9000, 12),
        "mine": figures(300, 4000, 48, sends="d2d"),
        "other": figures(10, 10, 2, sends="rsu"),
    }
    assert list(verdicts([policies])) == ["mine", "other"]
    assert against(policies) == {LOAD: ("a", 0.25), PRBS: ("a", 0.5), ENERGY: ("my:Plugin", -3)}


@pytest.mark.parametrize(
    ("changes", "own_served", "is_baseline"),
    [
        ({}, 1000, True),
        ({"overloaded": 1}, 1000, False),
        ({"sends": "rsu"}, 1000, False),
        ({"served": 955}, 1000, True),
        ({"served": 945}, 1000, False),
        ({}, 905, True),
        ({}, 895, False),
    ],
)
def test_which_policy_can_be_a_baseline(changes, own_served, is_baseline):
    mine = figures(300, 4000, 48, served=own_served, sends="d2d")
    assert bool(against({"a": figures(400, 8000, 90, **changes), "mine": mine})) == is_baseline


def test_over_replications_the_best_mean_is_the_baseline_and_savings_are_paired():
    def run(a_mb, b_mb, own_mb):
        mine = figures(own_mb, 2, 3, sends="d2d")
        return {"a": figures(a_mb, 5, 7), "b": figures(b_mb, 5, 7), "mine": mine}

    runs = [run(100, 90, 50), run(200, 260, 120), run(400, 410, 260)]
    baseline, share = verdicts(runs)["mine"].savings[LOAD]
    shares = [0.5, 0.4, 0.35]
    interval = stats.t.interval(0.95, 2, sum(shares) / 3, stats.sem(shares))
    assert (baseline, (share.ci_low, share.ci_high)) == ("a", pytest.approx(interval))
    runs[1]["a"]["overloaded"] = 1
    assert verdicts(runs)["mine"].savings[LOAD].baseline == "b"


@pytest.mark.parametrize(
    ("mine", "sentence"),
    [
        (
            figures(300, 4000, 9),
            "mine saves 25% of the cellular load and 50% of the eNB PRBs against a, and 25% of "
            f"the energy against {TIMED}.",
        ),
        (
            figures(300, 8400, 48, served=960),
            "mine saves 25% of the cellular load against a, but takes 5.0% more eNB PRBs than a, "
            f"and 4.0 times the energy of {TIMED} and leaves 4% unserved.",
        ),
        (
            figures(400, 8000, 18),
            "mine shows no clear difference in cellular load and eNB PRBs from a, but takes 50% "
            f"more energy than {TIMED}.",
        ),
        (figures(300, 4000, 9, overloaded=1), "mine is overloaded, so no saving is shown."),
        (
            figures(300, 4000, 9, served=700),
            "mine serves 70% of the requests. No saving is shown, because no policy without D2D "
            "serves about as many and is not overloaded.",
        ),
    ],
)
def test_the_words_name_each_baseline_and_call_a_loss_a_loss(mine, sentence):
    policies = {"a": figures(400, 8000, 90), TIMED: figures(500, 9000, 12)}
    assert run_verdict(policies | {"mine": mine | {"d2d_packet_error_rate": 0.1}}) == [sentence]


def test_equal_policies_share_a_sentence_and_a_weak_baseline_is_called_one():
    own = figures(300, 4000, 45, sends="d2d")
    first, second = run_verdict({"a": figures(400, 8000, 90), "b": own, "c": own})
    assert first.startswith("b and c save 25% of") and f"add {TIMED}" in second


def test_consumed_energy_comes_with_its_saving_with_the_floor():
    def consuming(mj, power_w, **more):
        return figures(
            4, 8, 9, consumed_energy_per_delivery_mj=mj, consumed_power_w=power_w, **more
        )

    (sentence,) = run_verdict({TIMED: consuming(2500, 500), "b": consuming(1400, 493, sends="d2d")})
    assert "44% of the consumed energy (1.4% with the sleeping floor) against" in sentence
    (sentence,) = run_verdict({TIMED: consuming(2500, 500), "b": consuming(3000, 493, sends="d2d")})
    assert "20% more consumed energy (1.4% less with the sleeping floor) than" in sentence


@pytest.mark.parametrize(("static_reuse", "is_shown"), [(0, True), (1, False), (None, False)])
def test_the_papers_spectrum_is_saved_only_beside_a_pooled_baseline(static_reuse, is_shown):
    policies = {
        "cellular": figures(4, 8, 9, prbs_per_delivery=8000, static_reuse=1),
        "my:Plugin": figures(4, 8, 9, prbs_per_delivery=6500, static_reuse=static_reuse),
        "optimal": figures(2, 4, 5, prbs_per_delivery=6000, static_reuse=0, sends="d2d"),
    }
    saved = fair_savings(policies)["optimal"]["cellular"]
    assert (saved[PRBS], "prbs_per_delivery" in saved) == (0.5, is_shown)


def test_deliveries_by_rsus_count_as_served():
    mine = figures(300, 4000, 48, served=960, sends="rsu") | {"i2d": 160, "rsu": 800}
    assert verdicts([{"a": figures(400, 8000, 90), "mine": mine}])["mine"].served_share == 0.96
