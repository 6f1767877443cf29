"""Each request has a deadline of its own, which may lie beyond the prediction."""

import numpy as np
import polars as pl
import pytest

import cosim
from cosim.cdms.timing import schedule_split_i2d
from cosim.content.workload import Workload
from cosim.core.requests import REQUEST
from tests.cdms.test_encounters import view_of
from tests.support.runs import poisson, simulate

pytestmark = pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
TIMEOUTS_STEPS = np.array([9, 2, 31, 5])  # by content; the prediction looks 12 steps ahead


@pytest.mark.parametrize("deadlines", [[20, 2, 7], [2, 7, 20], [60, 7, 0]])
def test_the_best_wait_for_an_enb_keeps_to_each_deadline_and_to_the_prediction(deadlines):
    """The car nears the eNB at 600 m all the way."""
    paths_m = np.zeros((64, 21, 2))
    paths_m[:, :, 0] = 350 + 11 * np.arange(21)
    requests = np.zeros(3, REQUEST)
    requests["deadline_step"] = 4 + np.array(deadlines)
    view = view_of(4, requests, paths_m, np.full((64, 2), -1))
    assert view.best_i2d_waits().tolist() == np.minimum(deadlines, 20).tolist()
    near_db, far_db, beyond_db = view.i2d_loss_db([20, 0, 21])
    assert (near_db + 20 < far_db, beyond_db) == (True, np.inf)


def test_a_content_in_parts_is_hurried_by_an_exit_but_not_by_the_end_of_the_prediction():
    paths_m = np.zeros((2, 13, 2))
    paths_m[1, 11:] = np.nan
    requests = np.zeros(3, REQUEST)
    requests["slot"] = [0, 0, 1]
    requests["deadline_step"] = 4 + np.array([30, 11, 30])
    waits = schedule_split_i2d(np.array([12, 11, 10]), requests, 4, np.full(3, 5), paths_m)
    assert waits.tolist() == [10, 7, 6]


def mix_deadlines(monkeypatch, timeouts_steps):
    draw = Workload.draw

    def by_content(self, step, *arguments):
        new = draw(self, step, *arguments)
        return new._replace(deadline_step=step + timeouts_steps[new.content % 4])

    monkeypatch.setattr(Workload, "draw", by_content)


def street(**settings):
    common = {"duration_s": 60, "cdms.content_timeout_s": 12, "radio.link": "ideal"}
    return poisson(policies=["cellular-timed", "optimal", "joint"], **common, **settings)


@pytest.mark.parametrize("replan", [True, False])
def test_requests_come_by_urgency_and_fall_back_at_their_own_deadline(replan, monkeypatch):
    mix_deadlines(monkeypatch, TIMEOUTS_STEPS)
    records = simulate(street(cdms__replan=replan))[1]
    for own in (own for record in records for own in record.by_policy):
        urgency = own.requests[["deadline_step", "number"]].tolist()
        assert urgency == sorted(urgency)
        assert (own.delivered["closing_step"] <= own.delivered["deadline_step"]).all()
    requests = cosim.run(street(cdms__replan=replan)).requests.filter(policy="optimal")
    waited = requests.filter(outcome="i2d").select(
        pl.col("content") % 4, pl.col("delivery_time_s") - pl.col("request_time_s")
    )
    assert set(waited.rows()) == set(enumerate(TIMEOUTS_STEPS))


def test_standing_plans_stay_with_their_requests(monkeypatch):
    """With exact prediction and no deadline beyond it, planning once loses nothing."""
    mix_deadlines(monkeypatch, TIMEOUTS_STEPS.clip(0, 12))
    once, anew = (
        cosim.run(street(cdms__replan=replan, cdms__refresh_on_repeat=False)).policies["optimal"]
        for replan in (False, True)
    )
    assert once == anew and once["d2d"] > 50
