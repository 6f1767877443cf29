"""What a policy, predictor, path-loss model or RRRM of your own builds on."""

from cosim.cdms.encounters import NOBODY
from cosim.cdms.prediction.base import Predictor
from cosim.cdms.view import Links, Policy, View
from cosim.channel.budget import ENB
from cosim.channel.large_scale import LargeScale
from cosim.channel.path_loss import PathLossModel
from cosim.channel.transmission import PRUNED
from cosim.rrrm.base import Rrrm
from cosim.world.mobility.frames import Frame

__all__ = [
    "ENB",
    "NOBODY",
    "PRUNED",
    "Frame",
    "LargeScale",
    "Links",
    "PathLossModel",
    "Policy",
    "Predictor",
    "Rrrm",
    "View",
]
