"""A request: what it asks for, what it has cost, and how it ended."""

import numpy as np

OUTCOMES = ("pending", "repeated", "d2d", "i2d", "left", "rsu")
PENDING, REPEATED, BY_D2D, BY_I2D, LEFT, BY_RSU = range(len(OUTCOMES))
DELIVERED = (BY_D2D, BY_I2D, BY_RSU)
AWAITED, IN_RECEIVED_COPY, IN_PLACED_COPY = range(3)  # where a repeated request finds its content

REQUEST = np.dtype(
    [
        ("number", np.int64),  # the same under every policy
        ("slot", np.int64),
        ("vehicle", np.int64),
        ("content", np.int64),
        ("step", np.int64),
        ("deadline_step", np.int64),  # the last one in which D2D is allowed
        ("x_m", np.float64),  # where it was made
        ("y_m", np.float64),
        ("site", np.int64),  # the eNB in charge
        ("handovers", np.int64),
        ("attempts", np.int64),
        ("energy_mj", np.float64),  # of all transfers for it
        ("d2d_energy_mj", np.float64),
        ("rsu_energy_mj", np.float64),
        ("i2d_bits", np.float64),  # received for it
        ("d2d_bits", np.float64),
        ("rsu_bits", np.float64),
        ("due", np.int8),  # 1 if it was to be sent in its latest interval
        ("found", np.int8),  # if it is repeated
        ("fetched", np.int16),  # 1 if an RSU used its backhaul for it
        ("joined", np.int32),  # later requests of its vehicle for the content, while it was open
        ("outcome", np.int64),
        ("closing_step", np.int64),  # of the delivery, or the first without its vehicle
        ("provider", np.int64),  # as a link's provider_vehicle
        ("distance_m", np.float64),  # of the transfer that completed it
        ("delivery_x_m", np.float64),
        ("delivery_y_m", np.float64),
    ]
)
