"""Gymnasium environments over `cosim.Simulation`, and plug-ins for the agents trained in them.

Importing this module registers `cosim/Delivery-v0` and `cosim/Caching-v0`.
"""

try:
    import gymnasium
except ModuleNotFoundError as error:
    if error.name != "gymnasium":
        raise
    raise ModuleNotFoundError(
        'cosim.gym needs Gymnasium. In the folder of d2d-cosim, run: pip install ".[gym]"',
        name=error.name,
    ) from None

from cosim.gym.agents import CachingAgent, DeliveryAgent
from cosim.gym.environments import CachingEnv, DeliveryEnv
from cosim.gym.evaluation import evaluate
from cosim.gym.reward import Weights

__all__ = ["CachingAgent", "CachingEnv", "DeliveryAgent", "DeliveryEnv", "Weights", "evaluate"]

gymnasium.register("cosim/Delivery-v0", "cosim.gym:DeliveryEnv")
gymnasium.register("cosim/Caching-v0", "cosim.gym:CachingEnv")
