from collections import Counter

import numpy as np
import pytest
from scipy import stats

from cosim.demand.shot_noise import draw_births
from cosim.errors import CosimWarning, InputError
from tests.demand.support import crowd, play, prepared
from tests.support.runs import figures_of, poisson

SMALL = {
    "demand__popularity": "shot-noise",
    "demand__library_size": 30,
    "demand__lifetime_s": 20,
    "cdms__sharing_timeout_s": 10,
    "duration_s": 50,
    "warmup_s": 0,
}


def test_births_are_poisson_and_volumes_are_zipf_weights():
    births = draw_births(poisson(**SMALL | {"duration_s": 30_000}))
    assert stats.kstest(np.diff(births.time_s), "expon", (0, 20 / 30)).pvalue > 0.001
    ranks = births.volume ** (-1 / 1.1)
    assert ranks == pytest.approx(ranks.round())
    assert stats.chisquare(np.bincount(ranks.round().astype(int), minlength=31)[1:]).pvalue > 0.001


def test_the_library_is_full_from_the_start_and_in_the_past():
    births = [draw_births(poisson(**SMALL, seed=seed)).time_s for seed in range(200)]
    for at_s in (-200, -5, 0, 10, 49):
        alive = [np.count_nonzero((at_s - 20 < born) & (born <= at_s)) for born in births]
        assert np.mean(alive) == pytest.approx(30, abs=1.3)
        assert np.var(alive) == pytest.approx(30, rel=0.35)


def test_requests_now_and_in_the_past_go_to_the_living_by_volume():
    births = draw_births(poisson(**SMALL))
    played = play(prepared(**SMALL), crowd(2000, 50), past_steps=50)
    seen = [(time_s, content) for time_s, _, content in played.requests]
    assert len(seen) == pytest.approx(2000 * 50 / 6, rel=0.03)
    seen += [(-age, content) for past in played.pasts.values() for age, content in past]
    rate = Counter()
    contents = list(zip(*births[:3], strict=True))
    for time_s in range(-50, 50):
        living = {z: volume for born_s, volume, z in contents if born_s <= time_s < born_s + 20}
        total = sum(living.values())
        rate.update({(time_s, z): 2000 / 6 * volume / total for z, volume in living.items()})
    counts = Counter(seen)
    assert counts.keys() <= rate.keys()
    statistic = sum((counts[key] - mean) ** 2 / mean for key, mean in rate.items())
    assert statistic / len(rate) == pytest.approx(1, abs=0.1)


def test_the_catalogue_shows_only_what_is_known_at_the_start():
    births = draw_births(poisson(**SMALL))
    popularity = prepared(**SMALL).catalogue.popularity
    alive = (births.time_s > -20) & (births.time_s <= 0)
    shares = births.volume[alive] / births.volume[alive].sum()
    assert popularity[births.number[alive]] == pytest.approx(shares)
    assert (np.diff(popularity) <= 0).all()
    assert births.number[~alive].tolist() == list(range(alive.sum(), len(popularity)))


def test_requests_depend_neither_on_the_duration_nor_on_the_past():
    short = play(prepared(**SMALL), crowd(50, 50))
    other = {"duration_s": 20_000, "demand__warm_caches": False}
    assert play(prepared(**SMALL | other), crowd(50, 50), past_steps=160).requests == short.requests


def test_times_with_no_living_content_are_reported():
    played = play(prepared(**SMALL | {"demand__library_size": 2, "duration_s": 500}), crowd(9, 500))
    assert "no content was alive" in played.findings
    assert 300 < len(played.requests) < 730


def test_too_many_contents_are_refused():
    with pytest.raises(InputError, match=r"would need 120,\d+,\d+ contents.*demand.lifetime_s"):
        prepared(demand__popularity="shot-noise", demand__lifetime_s=1)


def test_a_lifetime_without_shot_noise_is_reported():
    with pytest.warns(CosimWarning, match="lifetime_s has no effect"):
        prepared(demand__lifetime_s=60)


def test_short_lives_leave_less_to_repeat():
    def repeated(lifetime_s):
        settings = {"demand__lifetime_s": lifetime_s, "cdms__sharing_timeout_s": 60}
        chosen = poisson(**SMALL | settings, radio__link="ideal", policies=["cellular"])
        return figures_of(chosen)["cellular"]["repeated"]

    assert repeated(2) < repeated(2000) / 3
