import cosim
from cosim.core.requests import REQUEST
from cosim.core.transfers import TRANSFER
from tests.support.runs import poisson


def test_kernels_return_the_dtypes_that_python_has():
    with cosim.Simulation(poisson(duration_s=2)) as simulation:
        own = simulation.apply().by_policy[0]
    assert own.requests.dtype is own.waiting.dtype is own.delivered.dtype is REQUEST
    assert own.transfers.dtype is own.plans.dtype is TRANSFER
