"""The pruned search against trying every holder in every interval, on awkward trajectories."""

from threading import get_ident

import numpy as np
import pytest

from cosim._jit.pinned import Pinned
from cosim.cdms import encounters
from cosim.cdms.encounters import Providers
from cosim.cdms.view import CdmsState, View, ViewConfig
from cosim.content import holders
from cosim.core.requests import REQUEST
from tests.reference.encounters import least_loss, search
from tests.support.bodies import bodies_at, place
from tests.support.links import locked, street_environment
from tests.support.runs import scenario
from tests.support.stores import NOBODY_LEFT, add_copies, cache_manager_of, catalogue_of

SLOTS, STEPS, CONTENTS, NOW, RANGE_M = 300, 20, 12, 50, 100.0


def straight(rng):
    return np.repeat(rng.uniform(-25, 25, (SLOTS, 1, 2)), STEPS, axis=1)


def turning(rng):
    heading = rng.uniform(0, 7, (SLOTS, 1)) + rng.normal(0, 0.5, (SLOTS, STEPS)).cumsum(axis=1)
    return 20 * np.stack([np.cos(heading), np.sin(heading)], axis=2)


def there_and_back(rng):
    return straight(rng) * np.where(np.arange(STEPS) < STEPS / 2, 1, -1)[:, None]


def platoon(rng):
    return np.full((SLOTS, STEPS, 2), 13.7)


def standing(rng):
    return np.zeros((SLOTS, STEPS, 2))


def jumping(rng):
    return straight(rng) * np.where(rng.random((SLOTS, STEPS, 1)) < 0.01, 60, 1)


def trajectories(rng, motion, extent_m):
    start_m = rng.uniform(0, extent_m, (SLOTS, 1, 2)) + np.array([7e5, 5e6])  # as large as UTM's
    paths_m = np.concatenate([start_m, start_m + motion(rng).cumsum(axis=1)], axis=1)
    paths_m[np.arange(STEPS + 1) >= rng.integers(0, 5 * STEPS, (SLOTS, 1))] = np.nan  # exits
    paths_m[rng.random((SLOTS, STEPS + 1)) < 0.03] = np.nan  # teleports
    return paths_m


def view_of(step, requests, paths_m, last_step, environment=None):
    """`last_step[slot, content]` is that of a copy, or negative."""
    slots, contents = np.nonzero(last_step >= 0)
    manager = cache_manager_of(last_step.shape[1], len(last_step))
    add_copies(manager, slots, contents, last_step[slots, contents])
    manager.begin_step(step, len(last_step), NOBODY_LEFT, ())
    environment = environment or street_environment(scenario())
    limits = (np.inf, RANGE_M, RANGE_M), (np.inf,) * 3
    providers = Providers(*limits, np.empty(0, np.int64), False, environment.radio_map)
    config = ViewConfig(
        providers=Pinned(providers),
        site_index=environment.site_index,
        bits_per_step=np.inf,
        rsu_room_bits=np.inf,
    )
    state = CdmsState(
        step=step,
        requests=locked(requests),
        serials=np.arange(len(paths_m)),
        trajectories_m=locked(paths_m),
        catalogue=catalogue_of(last_step.shape[1]),
        stores=manager.stores,
        rsus=cache_manager_of(1, 0),
        config=config,
    )
    return View(step, 0.0, state)


@pytest.mark.parametrize("motion", [straight, turning, there_and_back, platoon, standing, jumping])
@pytest.mark.parametrize("extent_m", [(300, 300), (4000, 4000), (30_000, 10), (0, 9000)])
def test_the_search_finds_what_trying_everything_finds(motion, extent_m, monkeypatch):
    monkeypatch.setattr(holders, "_MIN_POPULAR", CONTENTS // 2)  # the others are in chains
    rng = np.random.default_rng(1)
    paths_m = trajectories(rng, motion, extent_m)
    last_step = rng.integers(NOW - 40, NOW + 30, (SLOTS, CONTENTS))
    requests = np.zeros(400, REQUEST)
    wanted = rng.permutation(np.argwhere(last_step < NOW))[:400]
    requests["slot"], requests["content"] = wanted.T
    requests["deadline_step"] = np.sort(rng.integers(NOW - 1, NOW + STEPS + 1, 400))
    view = view_of(NOW, requests, paths_m, last_step)
    for found, horizon in ((view.best_encounters(), STEPS), (view.closest_holders(), 0)):
        holder, wait, gap_m = zip(
            *(search(paths_m, last_step, request, horizon, NOW, RANGE_M) for request in requests),
            strict=True,
        )
        assert np.isfinite(gap_m).sum() > 40
        assert (found.provider.tolist(), found.wait_steps.tolist()) == (list(holder), list(wait))
        assert found.distance_m == pytest.approx(gap_m)


@pytest.mark.parametrize("threads", [2, 3, 4])
def test_any_number_of_threads_finds_the_same(threads, monkeypatch):
    rng = np.random.default_rng(2)
    last_step = rng.integers(NOW - 40, NOW + 30, (SLOTS, CONTENTS))
    requests = np.zeros(401, REQUEST)
    requests["slot"], requests["content"] = rng.permutation(np.argwhere(last_step < NOW))[:401].T
    requests["deadline_step"] = NOW + STEPS
    view = view_of(NOW, requests, trajectories(rng, turning, (1500, 1500)), last_step)
    alone, searchers, search = view.best_encounters(), [], encounters.best_encounters
    monkeypatch.setattr(encounters, "_REQUESTS_PER_THREAD", 100)
    monkeypatch.setattr(encounters, "allowed_threads", lambda: threads)
    monkeypatch.setattr(
        encounters, "best_encounters", lambda *all: searchers.append(get_ident()) or search(*all)
    )
    shared = view.best_encounters()
    assert len(searchers) == threads and len(set(searchers)) > 1
    assert 100 < np.isfinite(alone.distance_m).sum() < 401
    assert [one.tobytes() for one in shared] == [one.tobytes() for one in alone]


def meet(first_m, second_m, last_step=99, held_since=None):
    """The wait and distance found between two vehicles, given their x in each step."""
    paths_m = np.zeros((2, STEPS + 1, 2))
    paths_m[0, :, 0], paths_m[1, :, 0] = first_m, second_m
    requests = np.zeros(1, REQUEST)
    requests["deadline_step"] = STEPS
    view = view_of(0, requests, paths_m, np.array([[-1], [last_step]]))
    found = view.best_encounters(held_since)
    return found.wait_steps[0], found.distance_m[0]


AHEAD = np.arange(STEPS + 1)


def test_vehicles_that_meet_on_a_detour_are_found():
    detour_m = 25 * np.minimum(AHEAD, STEPS - AHEAD)
    assert meet(detour_m, 590 - detour_m) == (10, 90)


def test_a_pair_exactly_at_the_range_is_found():
    for stride_m in np.linspace(0.1, 30, 50):
        assert meet(0, RANGE_M + stride_m * (STEPS - AHEAD)) == (STEPS, RANGE_M)


def test_the_tie_is_with_the_closest_pass_even_if_the_copy_expires_before_it():
    closing_m = 7.5 + 3 * 0.4**AHEAD  # within a micrometre of its last from step 17 on
    assert meet(0, closing_m)[0] == meet(0, closing_m, last_step=17)[0] == 17
    assert meet(0, closing_m, last_step=10)[0] == 10


def test_older_copies_can_be_left_out():
    assert meet(0, 50, held_since=0) == (0, 50)
    assert meet(0, 50, held_since=1) == (0, np.inf)


@pytest.mark.slow
def test_among_geometric_blockers_the_search_finds_the_least_predicted_loss():
    rng, count = np.random.default_rng(0), 64
    heading, start_m = rng.uniform(0, 7, count), rng.uniform(0, 150, (count, 2))
    bodies = bodies_at(start_m, heading, 13, 2.6, rng.choice([1.2, 1.5, 3], count))
    step_m = rng.choice([0, 4, 9], (count, 1)) * np.column_stack([np.cos(heading), np.sin(heading)])
    paths_m = start_m[:, None] + step_m[:, None] * np.arange(5)[:, None]
    environment = street_environment(scenario(channel__blockers="geometric"))
    place(environment, bodies)
    last_step = np.where(np.arange(count) < 6, 99, -1)[:, None]
    requests = np.zeros(30, REQUEST)
    requests["slot"], requests["deadline_step"] = np.arange(6, 36), 4
    found = view_of(0, requests, paths_m, last_step, environment).best_encounters()
    expected_db = [
        least_loss(environment.models[1], paths_m, bodies, slot, range(6), RANGE_M)
        for slot in requests["slot"]
    ]
    assert found.cost == pytest.approx(expected_db, abs=1e-3)
    blind = view_of(0, requests, paths_m, last_step).best_encounters()
    assert (found.distance_m > blind.distance_m + 0.1).sum() >= 3


def test_a_lorry_is_foreseen_whose_bumper_is_out_of_range():
    """All stand, so that the grid is no coarser than it must be. The first marks its corner."""
    xy_m = np.array([[0, 0], [99, 0], [194, 2], [204, 0.95]])
    paths_m = xy_m[:, None].repeat(STEPS + 1, axis=1)
    bodies = bodies_at(xy_m, length_m=[5, 5, 5, 18], height_m=[1.6, 1.6, 1.6, 3])
    environment = street_environment(scenario(channel__blockers="geometric"))
    place(environment, bodies)
    requests = np.zeros(1, REQUEST)
    requests["slot"], requests["deadline_step"] = 1, STEPS
    last_step = np.array([[-1], [-1], [99], [-1]])
    found = view_of(0, requests, paths_m, last_step, environment).best_encounters()
    expected_db = least_loss(environment.models[1], paths_m, bodies, 1, [2], RANGE_M)
    assert expected_db > environment.models[1].loss_db(found.distance_m, True) + 5
    assert found.cost == pytest.approx(expected_db, abs=1e-3)


def test_statistical_blockers_cannot_be_foreseen_so_the_closest_pass_stays_best():
    rng = np.random.default_rng(0)
    paths_m = trajectories(rng, straight, (600, 600))
    last_step = np.where(np.arange(SLOTS) < 20, 99, -1)[:, None]
    requests = np.zeros(40, REQUEST)
    requests["slot"], requests["deadline_step"] = np.arange(20, 60), STEPS
    environment = street_environment(scenario(channel__blockers="statistical"))
    found = view_of(0, requests, paths_m, last_step, environment).best_encounters()
    blind = view_of(0, requests, paths_m, last_step).best_encounters()
    assert np.isfinite(found.distance_m).any()
    assert np.array_equal(found, blind)
