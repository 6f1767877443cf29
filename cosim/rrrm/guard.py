"""Checks every answer of an RRRM that is not built in. SINR floors are its own affair."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim._io.registry import Choice
from cosim._jit.kernels import kernel
from cosim.channel.environment import Environment
from cosim.core.arrays import Bools, Ints, Records, readonly_copy
from cosim.core.transfers import PRUNED
from cosim.errors import InputError, RunError, blaming
from cosim.rrrm.base import Grants, Rrrm, grant_rows
from cosim.rrrm.sets import exclusive

_POWER_SLACK = 1e-9  # of the cap, for an RRRM's own rounding


class GuardedRrrm(Rrrm):
    def __init__(self, environment: Environment, static_reuse: bool, choice: Choice[Rrrm]) -> None:
        super().__init__(environment, static_reuse)
        self._title = f"The RRRM '{choice.name}'"
        own_environment = environment.copy()
        with blaming(self._title, InputError):
            self._rrrm = choice.part(own_environment, static_reuse)

    def allocate(self, links: Records) -> Grants:
        with blaming(self._title):
            answer = self._rrrm.allocate(readonly_copy(links))
        checked = self._well_formed(links, answer)
        grants = grant_rows(links, checked, self.environment.power_control)
        self._check_powers(links, grants)
        self._check_prbs(links, grants)
        return checked

    def _well_formed(self, links: Records, answer: Any) -> Grants:
        """What is said of a pruned link's rate and power is ignored."""
        if not isinstance(answer, Grants):
            return Grants(self._column(answer, "an integer", links, or_one=False))
        first_prb = self._column(answer.first_prb, "first_prb as an integer", links)
        sent = first_prb != PRUNED
        rate = answer.bits_per_symbol
        power_w = answer.power_w
        if rate is not None:
            rate = self._column(rate, "bits_per_symbol as an integer", links)
            rate = np.where(sent, rate, links["bits_per_symbol"])
            full_rate = self.scenario.radio.bits_per_symbol
            for row in np.flatnonzero((rate < 1) | (rate > full_rate)):
                raise RunError(
                    f"{self._title} gave link {row} {rate[row]} bits per symbol, and not 1 to "
                    f"radio.bits_per_symbol ({full_rate})."
                )
        if power_w is not None:
            power_w = self._column(power_w, "power_w as a number", links, kinds="iuf")
            power_w = np.where(sent, power_w, links["power_w"])
        return Grants(
            first_prb=first_prb,
            bits_per_symbol=rate,
            power_w=power_w,
            prbs=self._widths(answer.prbs, links, sent),
        )

    def _widths(self, given: Any, links: Records, sent: Bools) -> Ints | None:
        if given is None:
            return None
        if not self.splits_contents:
            raise RunError(f"{self._title} set prbs, which needs cdms.split_contents = true.")
        prbs = self._column(given, "prbs as an integer", links)
        for row in np.flatnonzero(sent & (prbs < 1)):
            raise RunError(f"{self._title} gave link {row} {prbs[row]} PRBs, and not 1 or more.")
        return prbs

    def _column(
        self, given: Any, what: str, links: Records, kinds: str = "iu", or_one: bool = True
    ) -> NDArray[Any]:
        with blaming(self._title):
            values = np.asarray(given)
        fits = values.shape == links.shape or (or_one and values.ndim == 0)
        if not fits or (values.size and values.dtype.kind not in kinds):
            raise RunError(
                f"{self._title} must return {what} for each of the {len(links)} links, not "
                f"{values.dtype} of shape {values.shape}."
            )
        return np.full(len(links), values, np.float64 if "f" in kinds else np.int64)

    def _check_powers(self, links: Records, grants: Records) -> None:
        power_w = grants["power_w"]
        cap_w = links["max_power_w"]
        allowed = (power_w > 0) & (power_w <= cap_w * (1 + _POWER_SLACK))
        for row in np.flatnonzero(~allowed):
            raise RunError(
                f"{self._title} gave link {row} {power_w[row]:.4g} W per subcarrier at "
                f"{grants['bits_per_symbol'][row]} bits per symbol. It must be above 0, and at "
                f"most the sender's max_power_w of {cap_w[row]:.4g}."
            )

    def _check_prbs(self, links: Records, grants: Records) -> None:
        first_prb = grants["first_prb"]
        prbs = grants["prbs"]
        lowest = self.site_pool[links["site"]] * self.pool_prbs
        outside = (first_prb < lowest) | (first_prb > lowest + self.pool_prbs - prbs)
        for row in np.flatnonzero(outside & (first_prb != PRUNED)):
            raise RunError(
                f"{self._title} put a link of {prbs[row]} PRBs at {first_prb[row]}, "
                f"outside its pool of PRBs {lowest[row]} to {lowest[row] + self.pool_prbs - 1}."
            )
        one, other = _first_conflict(links, grants)
        if one != other:
            raise RunError(
                f"{self._title} gave links {one} and {other} the same PRBs, but they use the same "
                "eNB or device."
            )


@kernel
def _first_conflict(links: Records, grants: Records) -> tuple[int, int]:
    """Two links that overlap but may not; (0, 0) if there are none."""
    for one in range(len(links)):
        for other in range(one):
            start = grants[one]["first_prb"]
            other_start = grants[other]["first_prb"]
            overlap = -grants[other]["prbs"] < other_start - start < grants[one]["prbs"]
            if (
                overlap
                and min(start, other_start) > PRUNED
                and exclusive(links[one], links[other], 0)
            ):
                return other, one
    return 0, 0
