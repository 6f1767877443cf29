"""The order in which the adaptive RRRM packs the links of busy cells."""

import numpy as np

from cosim.core.transfers import D2D, I2D, LINK
from cosim.rrrm.order import by_rounds


def test_cells_take_turns_and_of_a_cells_most_urgent_four_the_hardest_to_reach_goes_first():
    links = np.zeros(9, LINK)
    links["kind"] = [I2D] * 7 + [D2D, I2D]
    links["asked"] = [1] * 8 + [0]
    links["site"] = [0, 0, 0, 0, 0, 1, 1, 0, 1]
    links["loss_db"] = [90, 110, 80, 100, 120, 70, 95, 60, 130]
    order = by_rounds(links, reuse_group=np.array([2, 1]))
    assert order.tolist() == [7, 6, 1, 5, 3, 0, 2, 4, 8]
