"""Contents that take several intervals."""

import numpy as np
import pytest

import cosim
from cosim.plugins import Grants, Rrrm
from tests.support.runs import figures_of, poisson
from tests.support.scripts import scripted

pytestmark = pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
GRID_MB = 120_000 * 90 * 6 * 0.8 / 8e6  # what one interval carries: 6.48 MB
LARGE = {"demand__content_size_kb": 20_000, "caches__capacity_mb": 20}
STANDING = (100, 0, 0, 40)


def parts(folder, tracks, asked=((0, 0, 7),), **settings):
    """All vehicles but the first hold content 7."""
    placed = {"vehicles": [[], *[[7]] * (len(tracks) - 1)]}
    results = cosim.run(scripted(folder, tracks, asked, placed, **LARGE | settings))
    rows = results.transfers.filter(outcome="received")
    return results, rows.select("time_s", "sender").rows(), (rows["bits"] / 8e6).to_list()


@pytest.mark.parametrize(("policy", "share"), [("cellular", 1 / 3), ("cellular-dynamic", 1)])
def test_a_large_content_fills_interval_after_interval(policy, share, tmp_path):
    results, _, sizes_mb = parts(tmp_path, [(100, 0, 0.01, 40)], policies=[policy])
    whole, rest_mb = divmod(20, share * GRID_MB)
    assert sizes_mb == pytest.approx([share * GRID_MB] * int(whole) + [rest_mb])
    figures = results.policies[policy]
    assert (figures["i2d"], figures["mean_delay_s"]) == (1, whole)
    assert figures["prbs_per_delivery"] == np.ceil(160e6 / 0.8 / 540)
    assert figures["energy_per_delivery_mj"] == pytest.approx(5.79 * 20 / 0.432, rel=0.01)


@pytest.mark.parametrize("replan", [True, False])
def test_optimal_sends_in_the_intervals_around_the_closest_pass(replan, tmp_path):
    sent = parts(tmp_path, [STANDING, (-105, 10, 20, 40)], cdms__replan=replan)[1]
    assert sent == [(time_s, "v001") for time_s in (9, 10, 11, 12)]


@pytest.mark.parametrize(
    ("track", "times_s"),
    [
        ((-102, 5, 10, 40), [9, 10, 11, 12]),  # around the mast
        ((-300, 5, 10, 40), [17, 18, 19, 20]),  # by the deadline
        ((-300, 5, 10, 8), [5, 6, 7, 8]),  # before it leaves
    ],
)
def test_a_timed_enb_begins_early_too(track, times_s, tmp_path):
    sent = parts(tmp_path, [track, (0, 900, 0.01, 40)], policies=["cellular-timed-dynamic"])[1]
    assert sent == [(time_s, "mast") for time_s in times_s]


def test_it_begins_in_time_for_the_deadline(tmp_path):
    sent = parts(tmp_path, [STANDING, (-100, 10, 10, 40)])[1]
    assert sent == [(time_s, "v001") for time_s in (17, 18, 19, 20)]


@pytest.mark.parametrize("replan", [True, False])
def test_several_providers_make_one_copy(replan, tmp_path):
    """Each is in range for two intervals."""
    tracks = [STANDING, (-80, 10, 40, 40), (-400, 10, 40, 40)]
    results, sent, _ = parts(tmp_path, tracks, cdms__d2d_range_m=30, cdms__replan=replan)
    assert sent == [(4, "v001"), (5, "v001"), (12, "v002"), (13, "v002")]
    assert results.requests["outcome"].to_list() == ["d2d"]


def test_the_enb_sends_the_rest_and_each_source_gets_its_bytes(tmp_path):
    results, sent, _ = parts(tmp_path, [STANDING, (-80, 10, 40, 40)], cdms__d2d_range_m=30)
    assert sent == [(4, "v001"), (5, "v001"), (20, "mast"), (21, "mast")]
    figures = results.policies["optimal"]
    assert (figures["i2d_share"], figures["d2d_share"]) == (1, 0)
    assert figures["d2d_byte_share"] == pytest.approx(2 * GRID_MB / 20)
    assert figures["i2d_mb"] == pytest.approx(20 - 2 * GRID_MB)


def test_the_next_request_takes_the_prbs_that_are_left(tmp_path):
    asked = [[0, 0, 1], [0, 0, 2]]
    results, *_ = parts(tmp_path, [(100, 0, 0.01, 40)], asked, policies=["cellular-dynamic"])
    assert results.intervals["region_prbs"].to_list()[:6] == [120_000] * 6
    assert results.requests["delivery_time_s"].to_list() == [3, 6]


@pytest.mark.slow
def test_a_tenth_of_a_second_gives_the_figures_of_a_second():
    short, usual = (
        figures_of(poisson(duration_s=300, cdms__control_interval_s=interval_s))
        for interval_s in (0.1, 1)
    )
    assert short["cellular"]["attempts"] == pytest.approx(2 * short["cellular"]["i2d"], rel=0.02)
    for policy, figures in short.items():
        assert figures["hit_ratio"] == pytest.approx(usual[policy]["hit_ratio"], abs=0.03)
        assert (figures["overloaded"], figures["uncovered"]) == (0, 0)


def test_splitting_reaches_where_a_whole_content_takes_too_many_prbs():
    far = {"sites__spacing_m": 2400, "policies": ["cellular"], "duration_s": 60}
    whole, split = (
        figures_of(poisson(**far, cdms__split_contents=on))["cellular"] for on in (None, True)
    )
    assert split["uncovered"] < whole["uncovered"]


class Narrow(Rrrm):
    def allocate(self, links):
        return Grants(np.arange(len(links)) * 3000, prbs=self.parameters["prbs"])


def test_an_rrrm_may_grant_fewer_prbs(tmp_path):
    def run(prbs, **settings):
        given = {"rrrm__algorithm": f"{__name__}:Narrow", "parameters__Narrow__prbs": prbs}
        given |= {"policies": ["cellular-dynamic"], **settings}
        return cosim.run(scripted(tmp_path, [(100, 0, 0.01, 9)], [[0, 0, 1]], **given))

    sent = run(3000, cdms__split_contents=True).transfers
    assert sent.select("prbs", "bits").rows() == [(n, n * 432) for n in (3000, 3000, 2000)]
    with pytest.raises(cosim.RunError, match=r"Narrow' set prbs, which needs cdms\.split_contents"):
        run(3000)
    with pytest.raises(cosim.RunError, match="Narrow' gave link 0 0 PRBs"):
        run(0, cdms__split_contents=True)
