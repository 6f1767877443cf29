"""Leaf kernels as the engine runs them: compiled. Called directly, they would be interpreted."""

from numba import njit

from cosim.channel import budget, fading, propagation
from cosim.channel import shadowing as shadow
from cosim.world.geo import walls

blocked = njit(lambda *arguments: walls.blocked(*arguments))
draw_spread_and_k = njit(lambda *arguments: fading.draw_spread_and_k(*arguments))
draw_taps = njit(lambda *arguments: fading.draw_taps(*arguments))
fill_budgets = njit(lambda *arguments: budget.fill_budgets(*arguments))
largest_drift = njit(lambda *arguments: fading.largest_drift(*arguments))
loss_db = njit(lambda *arguments: propagation.loss_db(*arguments))
power_response = njit(lambda *arguments: fading.power_response(*arguments))
shadowing = njit(lambda *arguments: shadow.shadowing(*arguments))
