"""A user's subclass of a stage is used, not ignored."""

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

from kreisfilter import DataDrivenStabilizer, Experiment, KreisselmeierFilter, StabilizableDecomposer, load
from kreisfilter.data.dataset import as_dataset
from tests.support import REACTOR, stabilises


class RewiredFilter(KreisselmeierFilter):
    """For a logger that had its two sensors swapped."""

    def transform(self, X, y=None, *, t=None, dt=None):
        return super().transform([Experiment(log.u, log.y[:, ::-1], log.t) for log in as_dataset(X, y, t, dt)])


class CappedDecomposer(StabilizableDecomposer):
    def __init__(self, order="auto", cap=2):
        super().__init__(order)
        self.cap = cap

    def fit(self, X, y=None):
        self.order = self.cap
        return super().fit(X)


@pytest.fixture
def swapped(reactor_log):
    return Experiment(reactor_log.u, reactor_log.y[:, ::-1], reactor_log.t)


def test_a_filters_transform_decides_what_is_designed_on(swapped):
    design = DataDrivenStabilizer().fit(swapped)
    assert not stabilises(design, REACTOR)
    design.set_params(filter=RewiredFilter()).fit(swapped)
    assert stabilises(design, REACTOR)
    assert type(design.filter_) is type(design.redesign(input_weight=2).filter_) is RewiredFilter
    assert stabilises(make_pipeline(RewiredFilter(), DataDrivenStabilizer()).fit(swapped)[-1], REACTOR)


@pytest.mark.filterwarnings("ignore::kreisfilter.UntrustedDesignWarning")
def test_a_decomposers_fit_decides_the_order(reactor_log):
    design = DataDrivenStabilizer(decomposer=CappedDecomposer()).fit(reactor_log)
    assert (design.order_, type(design.decomposer_)) == (2, CappedDecomposer)
    assert design.set_params(decomposer__cap=3).fit(reactor_log).order_ == 3


def test_a_subclass_is_saved_as_its_stage(reactor_log):
    design = DataDrivenStabilizer(decomposer=CappedDecomposer(cap=4)).fit(reactor_log)
    design.save("design.json")
    assert type(load("design.json").decomposer) is StabilizableDecomposer
    np.testing.assert_array_equal(load("design.json").gain_, design.gain_)
