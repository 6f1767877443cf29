"""An RRRM of the user's that sets the rate and the power."""

import numpy as np
import pytest

import cosim
from cosim.plugins import PRUNED, Grants, Rrrm
from tests.support.runs import poisson

pytestmark = pytest.mark.filterwarnings("ignore::cosim.CosimWarning")


class InTurn(Rrrm):
    """No link shares its PRBs."""

    def allocate(self, links):
        rate, share = self.parameters.get("rate"), self.parameters.get("share")
        prbs = self.prbs_at(links, rate or links["bits_per_symbol"])
        first_prb = np.where(prbs.cumsum() <= self.pool_prbs, prbs.cumsum() - prbs, PRUNED)
        return Grants(first_prb, rate, share and share * links["power_w"])


class Answering(Rrrm):
    def allocate(self, links):
        apart = 8000 * np.arange(len(links))
        return eval(self.parameters["answer"], globals() | {"links": links, "apart": apart})


def run_with(part, **parameters):
    steady = {"shadowing": False, "fading": False}
    named = {"rrrm__algorithm": f"{__name__}:{part}", "parameters": {part: parameters}}
    light = {"duration_s": 30, "warmup_s": 0, "demand__request_rate_per_s": 0.03}
    return cosim.run(poisson(policies=["cellular-dynamic"], channel=steady, **light, **named))


@pytest.mark.parametrize(
    ("parameters", "prbs", "energy_share"),
    [
        ({"rate": 3}, 16_000, 2 * 7 / 63),
        ({"share": 0.5}, 8000, 0.5),
        ({"rate": 4, "share": 0.1}, 12_000, 1.5 * 0.1),
    ],
)
def test_prbs_and_energy_follow_the_grant(parameters, prbs, energy_share):
    nominal, granted = run_with("InTurn"), run_with("InTurn", **parameters)
    assert len(granted.transfers) > 20 and set(granted.transfers["prbs"]) == {prbs}
    ratio = granted.transfers["energy_mj"] / nominal.transfers["energy_mj"]
    assert ratio.to_numpy() == pytest.approx(energy_share)
    figures = granted.policies["cellular-dynamic"]
    assert (figures["prbs_per_delivery"], figures["stepped_down_share"]) == (prbs, prbs > 8000)


def test_the_channel_hears_the_granted_power_at_the_granted_rate():
    # With the margin of 10, this share of the power just carries 4.8 bits per symbol.
    enough = (2**4.8 - 1) / 630

    def errors(**parameters):
        return run_with("InTurn", **parameters).policies["cellular-dynamic"]["packet_error_rate"]

    assert (errors(share=1.01 * enough), errors(share=0.99 * enough)) == (0, 1)
    assert errors(share=0.99 * enough, rate=5) == 0


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ("Grants(apart, 7)", r"7 bits per symbol, and not 1 to radio.bits_per_symbol \(6\)"),
        ("Grants(apart, 0)", "0 bits per symbol"),
        ("Grants(apart, 4.8)", "bits_per_symbol as an integer"),
        ("Grants(apart, power_w=links['max_power_w'] * 1.001)", "at most the sender's max_power_w"),
        ("Grants(apart, power_w=0)", "must be above 0"),
        ("Grants(apart, power_w=np.nan)", "must be above 0"),
        ("Grants(apart, power_w=[1e-6] * 99)", "power_w as a number for each"),
        ("Grants(apart, 1)", "same eNB or device"),
        ("Grants(110_000, 3)", "16000 PRBs at 110000, outside its pool"),
        ("links['power_w'].fill(1)", "read-only"),
    ],
)
def test_an_illegal_grant_is_refused_under_the_rrrms_name(answer, words):
    with pytest.raises(cosim.RunError, match=f"Answering.*{words}"):
        run_with("Answering", answer=answer)


def test_a_rate_beyond_the_power_cap_is_refused():
    named = {"rrrm__algorithm": f"{__name__}:InTurn", "parameters__InTurn__rate": 6}
    with pytest.raises(cosim.RunError, match="at most the sender's max_power_w"):
        cosim.run(poisson(policies=["cellular-dynamic"], radio__enb_max_power_dbm=35, **named))


def test_the_rate_and_power_of_a_pruned_link_do_not_matter():
    results = run_with("Answering", answer="Grants(PRUNED, 0, np.nan)")
    assert set(results.transfers["outcome"]) == {"pruned"}
