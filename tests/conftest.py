import pytest

from kreisfilter import DataDrivenStabilizer
from tests.support import PAPER, REACTOR, steps_log


@pytest.fixture(scope="session")
def reactor_log():
    return steps_log(REACTOR, noise=1e-3)


@pytest.fixture(scope="session")
def reactor(reactor_log):
    """A fitted design, which tests must not change."""
    return DataDrivenStabilizer().fit(reactor_log)


@pytest.fixture(scope="session", params=["paper", "reactor"])
def noisy(request, reactor):
    """A plant, and a design from 3 s of it with sensor noise 1e-3."""
    if request.param == "reactor":
        return REACTOR, reactor
    return PAPER, DataDrivenStabilizer().fit(steps_log(PAPER, noise=1e-3))
