"""What a policy, predictor, path-loss model or RRRM of your own builds on."""

from cosim.cdms.decisions import Links, Transfers
from cosim.cdms.prediction.base import Predictor
from cosim.cdms.view import Policy, View
from cosim.channel.large_scale import LargeScale
from cosim.channel.path_loss import PathLossModel
from cosim.core.frame import Frame
from cosim.core.record import PolicyRecord, StepRecord
from cosim.core.transfers import D2D, ENB, I2D, NO_REQUEST, NOBODY, PRUNED
from cosim.rrrm.base import Grants, Rrrm

__all__ = [
    "D2D",
    "ENB",
    "I2D",
    "NOBODY",
    "NO_REQUEST",
    "PRUNED",
    "Frame",
    "Grants",
    "LargeScale",
    "Links",
    "PathLossModel",
    "Policy",
    "PolicyRecord",
    "Predictor",
    "Rrrm",
    "StepRecord",
    "Transfers",
    "View",
]
