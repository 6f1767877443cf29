"""The unit of the simulation. A policy plans a transfer; once due, it gets a link, a grant from the
RRRM and an outcome, each a row at the same place in an array of its own.
"""

from typing import NamedTuple

import numpy as np

ENB = -1
"""As a provider or sender: the eNB that serves the receiver."""
NOBODY = -2
"""As a provider or sender: no plan. Such a request goes to I2D at its deadline."""
NO_REQUEST = -1
"""In place of a request's number: the transfer answers none."""
PRUNED = -1
"""In place of a first PRB: the link gets none in this interval."""
LINK_KINDS = ("i2d", "d2d", "rsu")
I2D = LINK_KINDS.index("i2d")
"""The kind of a link from an eNB."""
D2D = LINK_KINDS.index("d2d")
"""The kind of a link from a vehicle."""
RSU = LINK_KINDS.index("rsu")
"""The kind of a link from a roadside unit."""
LINK_STATES = ("nlos", "los", "nlosv")  # the last is behind a vehicle
NLOS, LOS, NLOSV = range(len(LINK_STATES))

TRANSFER = np.dtype(
    [
        ("request", np.int64),  # the number of the one that it answers, or NO_REQUEST
        ("sender", np.int64),  # a node; in a plan also ENB or NOBODY
        ("receiver", np.int64),  # a node
        ("content", np.int64),
        ("bits", np.float64),  # of payload; in a plan, infinite for all that the receiver lacks
        ("wait_steps", np.int64),  # 0 is now
    ]
)

# The radio path of a transfer that is due. This is what an RRRM is given.
LINK = np.dtype(
    [
        ("plan", np.int64),  # its row in the plans
        ("asked", np.int64),  # 1 if it answers a request
        ("kind", np.int64),  # I2D, D2D or RSU
        ("provider", np.int64),  # a slot, an RSU's node, or ENB
        ("receiver", np.int64),  # a slot
        ("provider_vehicle", np.int64),  # what outlasts the node: a serial number, ENB or an RSU's
        ("receiver_vehicle", np.int64),
        ("site", np.int64),  # serves the receiver
        ("host", np.int64),  # the building under the transmitter
        ("tx_x_m", np.float64),
        ("tx_y_m", np.float64),
        ("rx_x_m", np.float64),
        ("rx_y_m", np.float64),
        ("distance_m", np.float64),  # on the ground
        ("link_state", np.int64),  # NLOS, LOS or NLOSV
        ("loss_db", np.float64),  # nominal; with radio.measured_gain also its own shadowing
        ("bits", np.float64),  # of payload
        ("max_power_w", np.float64),  # the sender's cap, per subcarrier
        # What the paper's power control proposes. The grant has the last word.
        ("bits_per_symbol", np.int64),
        ("prbs", np.int64),
        ("power_w", np.float64),  # per subcarrier
        ("received_w", np.float64),  # nominal, per subcarrier
        ("sender_index", np.int64),  # among its kind: the slot, the RSU's number or the site
    ]
)

GRANT = np.dtype(
    [
        ("first_prb", np.int64),  # or PRUNED, and then the rest means nothing
        ("prbs", np.int64),  # in a row, across the band and then along time
        ("bits_per_symbol", np.int64),
        ("power_w", np.float64),  # per subcarrier
        ("bits", np.float64),  # of payload: the link's, or a part if it got too few PRBs
    ]
)

OUTCOME = np.dtype(
    [
        ("prbs", np.int64),  # 0 unless sent, like the energy
        ("energy_mj", np.float64),
        ("backhaul_bits", np.float64),  # what an RSU fetched for it
        ("sent", np.bool_),
        ("received", np.bool_),
        ("completed", np.bool_),  # it made the receiver's copy whole
        ("offloaded", np.bool_),  # it was received, and no eNB has sent any part of that copy
        ("stocked", np.bool_),  # its RSU fetched the whole content, and put it in its store
        ("from_placed", np.bool_),  # it was received from a placed copy
    ],
    align=True,
)


class Withheld(NamedTuple):
    """Counts of the I2D transfers that were due but not offered to the RRRM, by cause."""

    crowded_out: int  # beyond what their eNB could ever fit in one interval
    wider_than_pool: int  # the rate that reaches them takes more PRBs than static reuse leaves
    wider_than_grid: int  # or more than an interval has
    out_of_reach: int  # no rate reaches them within the power cap
    unasked: int  # those that answer no request, which count here alone, whatever the cause
