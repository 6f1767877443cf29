"""What a part of your own, such as a policy or a replacement rule, builds on."""

from cosim.cdms.decisions import Links, Restock, Transfers
from cosim.cdms.prediction.base import Predictor
from cosim.cdms.view import Policy, View
from cosim.channel.large_scale import LargeScale
from cosim.channel.path_loss import PathLossModel
from cosim.content.placement import EmptyStore, Placement
from cosim.content.replacement import FullStore, Replacement
from cosim.core.catalogue import Catalogue
from cosim.core.frame import Frame
from cosim.core.record import PolicyRecord, StepRecord
from cosim.core.transfers import D2D, ENB, I2D, NO_REQUEST, NOBODY, PRUNED, RSU
from cosim.demand.base import Demand, PastRequests, Requests
from cosim.rrrm.base import Grants, Rrrm

__all__ = [
    "D2D",
    "ENB",
    "I2D",
    "NOBODY",
    "NO_REQUEST",
    "PRUNED",
    "RSU",
    "Catalogue",
    "Demand",
    "EmptyStore",
    "Frame",
    "FullStore",
    "Grants",
    "LargeScale",
    "Links",
    "PastRequests",
    "PathLossModel",
    "Placement",
    "Policy",
    "PolicyRecord",
    "Predictor",
    "Replacement",
    "Requests",
    "Restock",
    "Rrrm",
    "StepRecord",
    "Transfers",
    "View",
]
