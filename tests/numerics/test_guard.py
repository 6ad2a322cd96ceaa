"""Calls leave the process as they found it, in one thread or in several, and are quiet all the same."""

import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg as sl
from threadpoolctl import ThreadpoolController

from kreisfilter import DataDrivenStabilizer, UntrustedDesignWarning
from kreisfilter.errors import InfeasibleError
from kreisfilter.numerics import blas_threads
from kreisfilter.numerics.guard import numerical
from kreisfilter.numerics.linalg.lyapunov import solve_lyapunov
from tests.support import REACTOR, steps_log

PATIENCE = 60  # seconds, after which a thread that waits for another gives up


class Library:
    """A BLAS with a limit of 3, for the process or for each thread."""

    def __init__(self, per_thread):
        self.limits = {}
        self.owner = threading.get_ident if per_thread else lambda: None

    @property
    def num_threads(self):
        return self.limits.get(self.owner(), 3)

    def set_num_threads(self, limit):
        self.limits[self.owner()] = limit


def overlapping_calls(read):
    """What `read` gives in two threads. The first call to start ends first, and the second ends in a breakdown."""
    first_in, second_in, first_out = (threading.Event() for _ in range(3))
    seen = {}

    @numerical
    def first():
        first_in.set()
        assert second_in.wait(PATIENCE)

    @numerical
    def second():
        second_in.set()
        assert first_out.wait(PATIENCE)
        seen["within the second"] = read()
        raise np.linalg.LinAlgError

    def later():
        assert first_in.wait(PATIENCE)
        with pytest.raises(InfeasibleError):
            second()
        seen["after the second"] = read()

    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(later)
        first()
        first_out.set()
        other.result()
    return seen | {"after both": read()}


@pytest.mark.parametrize("per_thread", [False, True])
def test_either_kind_of_limit_is_held_and_put_back(per_thread, monkeypatch):
    library = Library(per_thread)
    monkeypatch.setattr(blas_threads, "_libraries", lambda: [library])
    seen = overlapping_calls(lambda: library.num_threads)
    assert seen == {"within the second": 1, "after the second": 3, "after both": 3}


def test_the_installed_blas_has_its_limit_again():
    def limits():
        return {library.num_threads for library in blas.lib_controllers}

    def set_from_another_thread(limit):
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(blas.limit, limits=limit).result()

    known = [library.filepath for library in blas_threads._libraries()]
    blas = ThreadpoolController().select(filepath=known).select(threading_layer="pthreads")
    if not blas.lib_controllers:
        pytest.skip("No BLAS here has one limit for the process")
    before = max(limits())
    try:
        set_from_another_thread(2)
        assert overlapping_calls(limits) == {"within the second": {1}, "after the second": {2}, "after both": {2}}
        set_from_another_thread(3)  # which threadpoolctl would ignore if a call's thread had kept control
        with blas.limit(limits=2):
            assert (numerical(limits)(), limits()) == ({1}, {2})
        assert limits() == {3}
    finally:
        set_from_another_thread(before)


def test_a_running_call_neither_changes_the_filters_nor_undoes_a_change():
    before = list(warnings.filters)
    assert overlapping_calls(lambda: list(warnings.filters))["within the second"] == before
    numerical(warnings.simplefilter)("error", UntrustedDesignWarning)
    with pytest.raises(UntrustedDesignWarning):
        DataDrivenStabilizer(1).fit(steps_log(REACTOR, noise=1e-3))


def test_no_filter_is_touched_from_the_first_fit_on():
    program = """
import logging, warnings
import numpy as np
from kreisfilter import DataDrivenStabilizer, load, plants, prbs, run_experiment
def state():
    return list(warnings.filters), list(logging.root.handlers), np.geterr(), np.get_printoptions()
def touched(*args, **options):
    raise SystemExit("a warning filter was touched")
t = np.arange(600) / 200
log = run_experiment(plants.batch_reactor(), t, prbs(t, 2, order=4), noise=1e-3)
before = state()
DataDrivenStabilizer(objective="stabilize").fit(log)
assert state() == before
warnings.catch_warnings.__enter__ = warnings.simplefilter = warnings.filterwarnings = touched
for params in ({"min_damping": 0.7, "decay_rate": 3}, {"method": "direct"}, {"noise_bound": 1.2e-3}):
    DataDrivenStabilizer(**params).fit(log).save("design.json")
    load("design.json").to_statespace(dt=0.005)
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_threads_give_what_one_thread_gives(reactor_log):
    def gain(k):
        return DataDrivenStabilizer(decay_rate=3 + k / 10, min_damping=0.7).fit(reactor_log).gain_

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(gain, range(6)))
    np.testing.assert_array_equal(together, [gain(k) for k in range(6)])


@pytest.mark.filterwarnings("error")
def test_floating_point_faults_are_quiet_within_a_call_only():
    assert numerical(np.log)(0.0) == -np.inf
    with pytest.raises(RuntimeWarning):
        np.log(0.0)


@pytest.mark.filterwarnings("error")
def test_the_lyapunov_solver_is_scipys_without_its_warning():
    A, B = np.random.default_rng(0).standard_normal((2, 5, 5))
    np.testing.assert_allclose(solve_lyapunov(A, B @ B.T), sl.solve_continuous_lyapunov(A, -B @ B.T))
    solve_lyapunov(np.diag([1.0, -1.0]), np.eye(2))
