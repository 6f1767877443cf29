"""Which requests are judged, and which of them were in time."""

import numpy as np
import pytest

from cosim.core.requests import BY_D2D, BY_I2D, LEFT, PENDING, REPEATED, REQUEST
from cosim.results.timeliness import Tally, TimelinessLog

IN_TIME, MISSED, LEFT_EARLY, UNCOUNTED = (1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 0, 0)


def logged(step, outcome, closing_step, interval_s=0.5, steps=40):
    """Steps 10 to 49 are measured, and a request waits six. 2 s are four more."""
    request = np.zeros(1, REQUEST)
    request["step"], request["deadline_step"], request["i2d_bits"] = step, step + 6, 1000
    request["outcome"], request["closing_step"] = outcome, closing_step
    log = TimelinessLog(range(10, 50), interval_s)
    log.add_requests(request)
    return log.finish(steps)


@pytest.mark.parametrize(
    ("step", "outcome", "closing_step", "expected"),
    [
        (10, BY_D2D, 10, IN_TIME),
        (10, BY_I2D, 20, IN_TIME),
        (10, BY_I2D, 21, MISSED),
        (10, LEFT, 16, LEFT_EARLY),  # gone in the interval of its deadline
        (10, LEFT, 17, MISSED),
        (10, REPEATED, 0, UNCOUNTED),
        (9, BY_I2D, 30, UNCOUNTED),  # made in the warm-up
        (39, PENDING, 0, MISSED),
        (40, PENDING, 0, UNCOUNTED),  # it could still be in time
        (40, BY_D2D, 40, UNCOUNTED),  # and so its quick twin must not count
    ],
)
def test_each_request_has_its_fate(step, outcome, closing_step, expected):
    assert logged(step, outcome, closing_step).whole == expected


def test_the_grace_is_never_rounded_up():
    assert [logged(10, BY_I2D, step, 1.5).whole for step in (17, 18)] == [IN_TIME, MISSED]


def test_the_first_half_and_an_early_end_count_what_fell_due_by_then():
    assert [logged(step, PENDING, 0).first_half for step in (19, 20)] == [MISSED, UNCOUNTED]
    assert [logged(step, PENDING, 0, steps=20).whole for step in (19, 20)] == [MISSED, UNCOUNTED]


def test_only_whole_contents_are_carried():
    assert [logged(10, outcome, 12).delivered_bits for outcome in (BY_I2D, LEFT)] == [1000, 0]


def test_those_that_left_early_are_not_judged():
    assert (Tally(9, 1, 10).timely_share, Tally(9, 1, 10).left_early_share) == (0.9, 0.5)
