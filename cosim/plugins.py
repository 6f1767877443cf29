"""What a policy, predictor, path-loss model or RRRM of your own builds on."""

from cosim.cdms.decisions import Links, Transfers
from cosim.cdms.prediction.base import Predictor
from cosim.cdms.view import Policy, View
from cosim.channel.large_scale import LargeScale
from cosim.channel.path_loss import PathLossModel
from cosim.core.catalogue import Catalogue
from cosim.core.frame import Frame
from cosim.core.record import PolicyRecord, StepRecord
from cosim.core.transfers import D2D, ENB, I2D, NO_REQUEST, NOBODY, PRUNED
from cosim.rrrm.base import Grants, Rrrm
from cosim.world.demand.base import Demand, PastRequests, Requests

__all__ = [
    "D2D",
    "ENB",
    "I2D",
    "NOBODY",
    "NO_REQUEST",
    "PRUNED",
    "Catalogue",
    "Demand",
    "Frame",
    "Grants",
    "LargeScale",
    "Links",
    "PastRequests",
    "PathLossModel",
    "Policy",
    "PolicyRecord",
    "Predictor",
    "Requests",
    "Rrrm",
    "StepRecord",
    "Transfers",
    "View",
]
