import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True, scope="module")
def _one_blas_thread():
    """As in the suite's workers. On a busy machine more threads make N4SID many times slower."""
    with threadpool_limits(1):
        yield
