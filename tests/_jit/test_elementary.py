import numpy as np
import pytest

from cosim._jit.elementary import take_exponentials, take_logarithms
from cosim._jit.kernels import kernel

logarithms = kernel(lambda values: take_logarithms(values))
exponentials = kernel(lambda values: take_exponentials(values))


@pytest.mark.parametrize("take", [logarithms, take_logarithms], ids=["compiled", "interpreted"])
def test_logarithms_are_numpys(take):
    edges = np.sqrt(2) ** np.arange(-6, 7)
    spread = 10 ** np.random.default_rng(0).uniform(-30, 30, 1001)
    values = np.concatenate([edges, np.nextafter(edges, 0), spread])
    expected = np.log(values)
    take(values)
    assert values == pytest.approx(expected, rel=1e-15, abs=1e-18)


@pytest.mark.parametrize("take", [exponentials, take_exponentials], ids=["compiled", "interpreted"])
def test_exponentials_are_numpys(take):
    values = np.append(np.random.default_rng(0).uniform(-70, 70, 1001), [0, -1e9, -np.inf])
    expected = np.exp(values)
    take(values)
    assert values == pytest.approx(expected, rel=2e-14, abs=1e-300)
