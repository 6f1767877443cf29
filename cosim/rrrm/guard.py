"""Checks every allocation of an RRRM that is not built in. SINR floors are its own affair."""

import numpy as np

from cosim._jit.kernels import kernel
from cosim.channel.environment import Environment
from cosim.channel.transmission import PRUNED
from cosim.core.arrays import Ints, Records, read_only
from cosim.core.registry import Choice
from cosim.errors import InputError, RunError, blaming
from cosim.rrrm.base import Rrrm
from cosim.rrrm.reuse_sets import exclusive


class GuardedRrrm(Rrrm):
    def __init__(self, environment: Environment, static_reuse: bool, choice: Choice[Rrrm]) -> None:
        super().__init__(environment, static_reuse)
        self._title = f"The RRRM '{choice.name}'"
        with blaming(self._title, InputError):
            self._rrrm = choice.part(environment, static_reuse)

    def allocate(self, links: Records) -> Ints:
        with blaming(self._title):
            answer = np.asarray(self._rrrm.allocate(read_only(links)))
        if answer.shape != links.shape or (answer.size and answer.dtype.kind not in "iu"):
            raise RunError(
                f"{self._title} must return an integer for each of the {len(links)} links, not "
                f"{answer.dtype} of shape {answer.shape}."
            )
        first_prb = np.array(answer, np.int64)
        lowest = self.site_pool[links["site"]] * self.pool_prbs
        outside = (first_prb < lowest) | (first_prb > lowest + self.pool_prbs - links["prbs"])
        for row in np.flatnonzero(outside & (first_prb != PRUNED)):
            raise RunError(
                f"{self._title} put a link of {links['prbs'][row]} PRBs at {first_prb[row]}, "
                f"outside its pool of PRBs {lowest[row]} to {lowest[row] + self.pool_prbs - 1}."
            )
        one, other = _first_clash(links, first_prb)
        if one != other:
            raise RunError(
                f"{self._title} gave links {one} and {other} the same PRBs, but they use the same "
                "eNB or device."
            )
        return first_prb


@kernel
def _first_clash(links: Records, first_prb: Ints) -> tuple[int, int]:
    for one in range(len(links)):
        for other in range(one):
            start, other_start = first_prb[one], first_prb[other]
            overlap = -links[other]["prbs"] < other_start - start < links[one]["prbs"]
            if (
                overlap
                and min(start, other_start) > PRUNED
                and exclusive(links[one], links[other], 0)
            ):
                return other, one
    return 0, 0
