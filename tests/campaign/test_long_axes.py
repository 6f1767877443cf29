"""Checking an axis takes no time that grows with the square of its length."""

import numpy as np
import pytest

import cosim
from cosim.campaign.spec import campaign_from, read_campaign
from tests.support.campaigns import write_campaign

KEY = "cdms.d2d_range_m"


@pytest.mark.parametrize("values", [[5] * 20_000, np.zeros(30_000), range(10**12)], ids=type)
def test_too_long_an_axis_is_refused_before_its_values_are_looked_at(values):
    with pytest.raises(cosim.InputError, match=f"'{KEY}' has {len(values):,} values. The limits"):
        campaign_from({"grid": {KEY: values}})


def test_values_are_not_compared_in_pairs(monkeypatch, tmp_path):
    comparisons = []

    class Counted(int):
        __hash__ = int.__hash__

        def __eq__(self, other):
            comparisons.append(other)
            return int(self) == int(other)

    content = {"grid": {KEY: list(map(Counted, range(300)))}}
    monkeypatch.setattr("cosim.campaign.spec.read_toml", lambda *arguments: content)
    assert len(read_campaign(write_campaign(tmp_path, "")).points) == 300
    assert len(comparisons) < 300


@pytest.mark.parametrize(
    ("one", "same", "other"),
    [
        ([2, [3]], [2.0, [3]], [[2], 3]),
        ({"a": [2], "b": 3}, {"b": 3, "a": [2]}, {"a": [3], "b": 2}),
    ],
)
def test_lists_and_tables_are_compared_by_their_content(one, same, other):
    assert len(campaign_from({"grid": {"parameters.Mine.x": [one, other]}}).points) == 2
    with pytest.raises(cosim.InputError, match="twice"):
        campaign_from({"grid": {"parameters.Mine.x": [one, other, same]}})
