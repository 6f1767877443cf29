import pytest
from hypothesis import HealthCheck, settings

from tests.support.networks import write_grid

# Seeded, and with no deadline because the first example compiles the kernels.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as failed")


def pytest_make_parametrize_id(val, argname):
    """Workers must agree on the ids, and the bytes of an archive hold the time of day."""
    return argname if isinstance(val, bytes) else None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome = "failed"
    return report


@pytest.fixture(scope="session")
def grid_config(tmp_path_factory):
    return write_grid(tmp_path_factory.mktemp("grid"))
