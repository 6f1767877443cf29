"""A request: what it asks for, what it has cost, and how it ended."""

import numpy as np

OUTCOMES = ("pending", "repeated", "d2d", "i2d", "left")
PENDING, REPEATED, BY_D2D, BY_I2D, LEFT = range(len(OUTCOMES))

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
        ("due", np.int64),  # 1 if it was to be sent in its latest interval
        ("outcome", np.int64),
        ("closing_step", np.int64),  # of the delivery, or the first without its vehicle
        ("provider", np.int64),  # serial number or ENB
        ("distance_m", np.float64),  # of the transfer that completed it
        ("delivery_x_m", np.float64),
        ("delivery_y_m", np.float64),
    ]
)
