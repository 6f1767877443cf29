"""`Restock`, by which a policy changes what a roadside unit holds."""

import numpy as np
import pytest

import cosim
from cosim.cdms.policies import Optimal
from cosim.content import holders
from cosim.plugins import Restock
from tests.gym.support import MB, POISSON, RSUS, quiet
from tests.support.audit import Audit
from tests.support.scripts import scripted, write_rsus

pytestmark = quiet
CONTENTS = 40


class Shuffling(Optimal):
    """In every third interval, each RSU gets up to six contents at random."""

    def select(self, view):
        rng = np.random.default_rng(view.step)
        rsus = range(view.first_rsu, len(view.vehicle)) if view.step % 3 == 0 else ()
        stock = [Restock(rsu, rng.permutation(CONTENTS)[: rng.integers(7)]) for rsu in rsus]
        return [super().select(view), *stock]


class RestockAudit(Audit):
    def keep(self, now, own, arrived):
        """Restocking comes last, so its evictions follow those of the arrivals."""
        listed, given_up = own.evicted.tolist(), []
        for node, content in arrived:
            sending = own.transfers["content"][own.transfers["sender"] == node].tolist()
            victims = self.at(now, node).keep(content, sending)
            given_up += [(node, victim, victim != content) for victim in victims]
        for node, contents, fetched, backhaul_bits in own.restocked:
            store, new = self.at(now, node), set(contents.tolist())
            assert fetched.tolist() == sorted(one for one in new if not store.holds(one))
            assert backhaul_bits == self.size_bits[fetched].sum()
            self.seen["fetched"] += len(fetched) * now.measured
            self.seen["promoted"] += len(new & store.copies.keys())
            given_up += [(node, content, True) for content in store.placed - new]
            store.placed = new
            store.copies = {key: copy for key, copy in store.copies.items() if key not in new}
            while store.taken_bits() > store.capacity_bits:
                oldest = min(store.copies, key=lambda key, of=store.copies: of[key].used)
                del store.copies[oldest]
                given_up.append((node, oldest, True))
                self.seen["squeezed out"] += 1
        assert sorted(listed) == sorted(given_up)


@pytest.mark.parametrize(("backhaul", "replan"), [(False, False), (True, True)])
def test_restocked_stores_hold_what_plain_ones_do(backhaul, replan, monkeypatch):
    monkeypatch.setattr(holders, "_MIN_POPULAR", 10)  # so that both kinds of holders are met
    monkeypatch.setattr(holders, "_CELL_BITS", 0)
    settings = {
        "policies": [Shuffling],
        "demand.library_size": CONTENTS,
        "caches.capacity_mb": 0,
        "cdms.replan": replan,
        "rsus": {"spacing_m": 500, "capacity_mb": 6 * MB, "backhaul": backhaul},
    }
    scenario = cosim.load_scenario(None, POISSON | settings)
    audit = RestockAudit(scenario, *scenario.policies)
    figures = audit.run()
    assert figures["rsu"] > 20
    if backhaul:
        assert audit.seen["promoted"] and audit.seen["squeezed out"]
    else:
        assert figures["backhaul_mb"] == pytest.approx(audit.seen["fetched"] * MB)


@pytest.mark.parametrize(("step", "placed", "fetched"), [(1, 2, 0), (2, 0, 2)])
def test_loading_is_never_free(step, placed, fetched, tmp_path):
    rsus = {"file": write_rsus(tmp_path, (100, 4)), "capacity_mb": 3 * MB, "placement": "none"}
    street = scripted(tmp_path, [(100, 20, 0, 9)], [[5, 0, 7]], rsus=rsus, warmup_s=2)
    with cosim.Simulation(street) as simulation:
        while not simulation.done:
            view = simulation.observe()["optimal"]
            assert view.placed(view.first_rsu).tolist() == ([3, 7] if view.step > step else [])
            simulation.apply(Restock(view.first_rsu, [7, 3]) if view.step == step else None)
    figures = simulation.policies["optimal"]
    assert figures["rsu"] == 1
    assert (figures["placed_mb"], figures["backhaul_mb"]) == (placed * MB, fetched * MB)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda rsu: Restock(rsu - 1, [1]), "is no RSU's node"),
        (lambda rsu: Restock(rsu, [1.5]), "must list integers"),
        (lambda rsu: Restock(rsu, [-1]), "there is no content -1"),
        (lambda rsu: Restock(rsu, [4, 4]), "lists a content twice"),
        (lambda rsu: Restock(rsu, range(11)), "there is room for 34,560,000"),
        (lambda rsu: [Restock(rsu, [1]), Restock(rsu, [2])], "restocked one RSU twice"),
    ],
)
def test_an_illegal_restock_is_refused(answer, cause):
    scenario = cosim.load_scenario(None, POISSON | RSUS | {"policies": ["optimal"]})
    with cosim.Simulation(scenario) as simulation, pytest.raises(cosim.InputError, match=cause):
        simulation.apply(answer(simulation.observe()["optimal"].first_rsu))
