"""Transfers that answer no request, or bring only a part of a content."""

import numpy as np
import polars as pl
import pytest

import cosim
from cosim.plugins import ENB, NO_REQUEST, NOBODY, Links, Policy, Transfers
from tests.support.runs import messages, poisson
from tests.support.scripts import scripted

BITS = 8 * 432_000
RARE = 9999
QUIET = {"policies": ["immediate"], "radio__link": "ideal", "warmup_s": 0, "duration_s": 60}


class Seeding(Policy):
    """`immediate`, and the eNBs give one vehicle per interval the content of rank 30."""

    def select(self, view):
        found, present = view.closest_holders(), np.flatnonzero(view.vehicle >= 0)
        lacking = present[view.missing_bits(present, 30) > 0]
        return [Links(found.provider, 0), Transfers(ENB, lacking[:1], 30)]


class AsTransfers(Policy):
    def select(self, view):
        best, requests = view.best_encounters(), view.requests
        ends = best.provider, requests["slot"], requests["content"]
        return Transfers(*(column[::-1] for column in ends), wait_steps=best.wait_steps[::-1])


def started(**settings):
    simulation = cosim.Simulation(poisson(**QUIET | settings))
    return simulation, seen(simulation)


def seen(simulation):
    return simulation.observe()["immediate"]


def applied(simulation, decisions):
    return simulation.apply(decisions).policies["immediate"]


def neighbours(view):
    """The two vehicles that stay closest over the next intervals."""
    paths_m = view.trajectories_m[:, :5]
    apart_m = np.nan_to_num(np.linalg.norm(paths_m[:, None] - paths_m, axis=3), nan=np.inf).max(2)
    np.fill_diagonal(apart_m, np.inf)
    return np.unravel_index(apart_m.argmin(), apart_m.shape)


def test_transfers_that_answer_requests_equal_links():
    results = cosim.run(poisson(duration_s=60, policies=["optimal", f"{__name__}:AsTransfers"]))
    built_in, mine = results.policies.values()
    assert mine == built_in


def test_a_content_that_nobody_awaits_is_stored_and_passed_on():
    simulation, view = started(demand__request_rate_per_s=0)
    first, second = neighbours(view)
    own = applied(simulation, Transfers(ENB, first, RARE))
    assert own.transfers[["request", "receiver", "bits"]].tolist() == [(NO_REQUEST, first, BITS)]
    assert own.outcomes[["prbs", "completed"]].tolist() == [(8000, True)]
    assert (len(own.delivered), seen(simulation).holders(RARE).tolist()) == (0, [first])
    assert applied(simulation, Transfers(first, second, RARE)).links["provider"] == [first]
    assert set(seen(simulation).holders(RARE)) == {first, second}


def test_pushing_costs_energy_and_spectrum_but_is_no_delivery():
    name = f"{__name__}:Seeding"
    with pytest.warns(cosim.CosimWarning, match="answered no request under .*Seeding"):
        results = cosim.run(poisson(duration_s=60, policies=["immediate", name]))
    plain, seeding = results.policies.values()
    sent = results.transfers.filter(pl.col("prbs") > 0, policy=name)
    pushed, deliveries = sent.filter(pl.col("request").is_null()), seeding["d2d"] + seeding["i2d"]
    assert len(pushed) > 20 and set(pushed["content"]) == {30}
    assert deliveries == sent.drop_nulls("request")["completed"].sum()
    assert seeding["repeated"] > plain["repeated"]
    assert seeding["attempts"] == len(sent)
    assert seeding["energy_per_delivery_mj"] == pytest.approx(sent["energy_mj"].sum() / deliveries)
    assert results.intervals.filter(policy=name)["region_deliveries"].sum() == deliveries


def test_a_push_never_displaces_a_request():
    def flooded(push):
        with cosim.Simulation(
            poisson(duration_s=10, policies=["immediate"], channel=steady)
        ) as run:
            while not run.done:
                view = seen(run)
                present, content = np.flatnonzero(view.vehicle >= 0), RARE - view.step
                pushes = Transfers(ENB, present[view.missing_bits(present, content) > 0], content)
                run.apply([Links(view.closest_holders().provider, 0), pushes][: 1 + push])
        return [run.policies["immediate"][key] for key in ("d2d", "i2d", "late", "pruned")]

    steady = {"fading": False, "shadowing": False}
    with pytest.warns(cosim.CosimWarning, match="answered no request"):
        assert flooded(True) == flooded(False)


def served_request(simulation):
    """A new request whose closest holder stays in range, and that holder."""
    while True:
        view = seen(simulation)
        for request, holder in zip(view.requests, view.closest_holders().provider, strict=True):
            paths_m = view.trajectories_m[[max(holder, 0), request["slot"]], :4]
            near = (np.linalg.norm(paths_m[0] - paths_m[1], axis=1) < 100).all()
            if holder != NOBODY and request["step"] == view.step and near:
                return request, holder
        simulation.apply(Links(NOBODY, 0))


@pytest.mark.parametrize(
    ("senders", "outcome"),
    [("vvv", 2), ("evv", 3), ("vve", 3)],  # 2 is d2d, and 3 is i2d
)
def test_a_request_closes_when_its_copy_is_whole(senders, outcome):
    simulation, _ = started()
    request, holder = served_request(simulation)
    wanted, spent_mj, parts = (request["slot"], request["content"]), 0, []
    for sender in senders:
        assert request["number"] in seen(simulation).requests["number"]
        assert request["slot"] not in seen(simulation).holders(request["content"])
        own = applied(simulation, Transfers(holder if sender == "v" else ENB, *wanted, 0.4 * BITS))
        (row,) = np.flatnonzero(own.transfers["request"] == request["number"])
        parts.append((own.transfers["bits"][row] / BITS, own.outcomes["prbs"][row]))
        spent_mj += own.outcomes["energy_mj"][row]
    assert np.array(parts) == pytest.approx(np.array([(0.4, 3200), (0.4, 3200), (0.2, 1600)]))
    (closed,) = own.delivered[own.delivered["number"] == request["number"]]
    assert (closed["outcome"], closed["attempts"], closed["energy_mj"]) == (outcome, 3, spent_mj)


@pytest.mark.parametrize("count", [6, 7, 13, 14])
def test_equal_parts_add_up_to_a_whole_copy(count):
    simulation, view = started(demand__request_rate_per_s=0)
    part = Transfers(ENB, neighbours(view)[0], RARE, BITS / count)
    completed = [applied(simulation, part).outcomes["completed"].item() for _ in range(count)]
    assert completed == [False] * (count - 1) + [True]


def test_a_part_that_an_enb_pushed_before_the_request_is_not_forgotten():
    def outcome(pushed_share):
        simulation, view = started()
        while view.step < request["step"]:
            push = Transfers(ENB, request["slot"], request["content"], pushed_share * BITS)
            simulation.apply(push if pushed_share and view.step == request["step"] - 1 else [])
            view = seen(simulation)
        own = applied(simulation, Transfers(holder, request["slot"], request["content"]))
        return own.delivered["outcome"][own.delivered["number"] == request["number"]].item()

    scout, _ = started()
    scout.apply([])
    request, holder = served_request(scout)
    assert (outcome(0), outcome(0.99)) == (2, 3)


def test_pushes_of_the_warm_up_and_pushes_that_never_went_out_are_reported():
    simulation, _ = started(
        warmup_s=3, duration_s=2, demand__request_rate_per_s=0, radio__link="full"
    )
    planned, sent = [0, 0], [0, 0]  # in the warm-up, and after it
    with pytest.warns(cosim.CosimWarning) as caught:
        while not simulation.done:
            view = seen(simulation)
            slots = np.flatnonzero(view.vehicle >= 0).repeat(3)
            contents = RARE - 3 * view.step - np.arange(len(slots)) % 3
            record = simulation.apply(Transfers(ENB, slots, contents))
            planned[record.measured] += len(slots)
            sent[record.measured] += record.by_policy[0].outcomes["sent"].sum()
    text = " ".join(messages(caught))
    assert f"({sent[1]} of {sent[1]}; another {planned[1] - sent[1]} found no PRBs" in text
    assert (
        f"During the warm-up, transmissions answered no request under immediate ({sent[0]})" in text
    )


def test_the_fallback_sends_all_that_is_still_missing():
    simulation, _ = started(cdms__content_timeout_s=1)
    request, holder = served_request(simulation)
    wanted = request["slot"], request["content"]
    applied(simulation, Transfers(holder, *wanted, 0.25 * BITS))
    own = applied(simulation, Transfers(ENB, *wanted, 1))
    assert own.transfers["bits"][own.transfers["request"] == request["number"]] == [0.75 * BITS]
    assert request["number"] in own.delivered["number"]


def test_an_illegal_transfer_is_refused_with_its_cause():
    simulation, view = started()
    holder, (one, other) = view.holders(0)[0], neighbours(view)
    far = np.nanargmax(np.abs(view.trajectories_m[:, 0, 0] - view.trajectories_m[holder, 0, 0]))
    own_content = next(z for z in range(RARE, 0, -1) if holder in view.holders(z))
    for transfers, words in [
        (Transfers(one, other, RARE), f"from slot {one} to slot {other} .* holds no valid copy"),
        (Transfers(holder, far, own_content), "beyond cdms.d2d_range_m"),
        (Transfers(ENB, holder, 0), "from the eNB .* already holds the content"),
        (Transfers(ENB, np.argmin(view.vehicle), RARE), "no vehicle's slot"),
        (Transfers(ENB, -1, RARE), "no vehicle's slot"),
        (Transfers(ENB, one, -1), "no such content"),
        (Transfers(ENB, one, 10_000), "no such content"),
        (Transfers(-3, one, RARE), "no such slot"),
        (Transfers(ENB, [one, one], RARE), "same receiver and content"),
        (Transfers(ENB, one, RARE, bits=np.nan), "bits must be 1 or more"),
        (Transfers(ENB, one, RARE, wait_steps=-1), "wait_steps is negative"),
        (Transfers(ENB, one, 0.5), "Transfers.content as one integer"),
        (Transfers(ENB, [one, other], [1, 2, 3]), "one for each of its 2 transfers"),
        (Transfers(ENB, [[one], []], RARE), "no array"),
        ([Links(ENB, 0), Links(ENB, 0)], "at most one Links"),
    ]:
        with pytest.raises(cosim.InputError, match=words):
            simulation.apply(transfers)
    with pytest.raises(IndexError, match="content is a whole number from 0 to 9999"):
        view.missing_bits(one, -1)
    assert len(applied(simulation, [Transfers(ENB, [], RARE), Transfers(NOBODY, -1, 0)]).links) == 0


@pytest.mark.parametrize("pushed_before", [False, True])
def test_a_part_outlasts_the_sharing_timeout_while_its_content_is_awaited(pushed_before, tmp_path):
    """Content 5 is requested at 2 s, and nobody wants content 6."""
    settings = {"cdms__sharing_timeout_s": 3, "cdms__content_timeout_s": 12, "warmup_s": 0}
    chosen = scripted(tmp_path, [(40, 0, 0, 20)], [[2, 0, 5]], policies=["immediate"], **settings)
    missing_bits = {}
    with cosim.Simulation(chosen) as simulation:
        for step in range(15):
            missing_bits[step] = seen(simulation).missing_bits(0, [5, 6]).tolist()
            parts = Transfers(ENB, 0, [5, 6], 0.25 * BITS)
            own = applied(simulation, parts if step == (0 if pushed_before else 2) else [])
    assert missing_bits[3] == [0.75 * BITS, 0.75 * BITS]
    assert missing_bits[14] == [0.75 * BITS, BITS]
    assert own.delivered["i2d_bits"].tolist() == [0.75 * BITS if pushed_before else BITS]


@pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
@pytest.mark.parametrize(
    "stores",
    [{}, {"caches__capacity_mb": 5}, {"rsus__spacing_m": 400, "rsus__backhaul": True}],
    ids=["unlimited", "evicting", "rsus"],
)
def test_each_delivery_gets_exactly_the_size_of_its_content(stores):
    cdms = {"sharing_timeout_s": 0.8, "content_timeout_s": 12, "control_interval_s": 0.2}
    chosen = poisson(
        duration_s=40, policies=["optimal"], demand__content_size_kb=2100, cdms=cdms, **stores
    )
    delivered = cosim.run(chosen).requests.drop_nulls("delivery_time_s")
    got_bits = delivered["d2d_bits"] + delivered["rsu_bits"] + delivered["i2d_bits"]
    assert len(delivered) > 50
    assert got_bits.to_list() == pytest.approx([8 * 2_100_000] * len(delivered))


@pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
def test_awaited_parts_can_be_made_to_expire_as_in_version_0_2_0(tmp_path):
    settings = {"cdms__sharing_timeout_s": 3, "cdms__content_timeout_s": 12, "warmup_s": 0}
    settings |= {"cdms__awaited_parts_expire": True, "policies": ["immediate"]}
    chosen = scripted(tmp_path, [(40, 0, 0, 20)], [[2, 0, 5]], **settings)
    with cosim.Simulation(chosen) as simulation:
        for step in range(15):
            own = applied(simulation, Transfers(ENB, 0, 5, 0.25 * BITS) if step == 2 else [])
    assert own.delivered["i2d_bits"].tolist() == [1.25 * BITS]
