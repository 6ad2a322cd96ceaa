"""The four classes in a Pipeline, and scikit-learn's searches."""

import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from kreisfilter import (
    DataDrivenStabilizer,
    KreisfilterError,
    KreisselmeierFilter,
    NonMinimalRealization,
    StabilizableDecomposer,
)
from tests.support import LAG, REACTOR, stabilises, steps_log

pytestmark = pytest.mark.filterwarnings("ignore::kreisfilter.UntrustedDesignWarning")


def chain(poles, **params):
    stages = KreisselmeierFilter(poles=poles), StabilizableDecomposer(), NonMinimalRealization()
    return make_pipeline(*stages, DataDrivenStabilizer(**params))


@pytest.mark.parametrize("poles", ["auto", [-4, -7, -12]])
@pytest.mark.parametrize("method", ["refined", "direct"])
def test_all_four_classes_fit_and_score(reactor_log, method, poles):
    pipeline, fresh = chain(poles, method=method).fit(reactor_log), steps_log(REACTOR, 1e-3, seed=1)
    assert stabilises(pipeline[-1], REACTOR)
    expected = np.log10(fresh.y.std(axis=0) / 1e-3).mean()
    assert pipeline.score(fresh) == pytest.approx(expected, abs=0.05)
    assert pipeline.score(fresh.u, fresh.y) == pytest.approx(expected, abs=0.05)


def test_the_direct_gain_is_made_from_the_pipelines_own_stages(reactor_log):
    pipeline = chain("auto", method="direct").fit(reactor_log)
    for design in (pipeline[-1], pipeline[-1].redesign(input_weight=3)):
        np.testing.assert_array_equal(design.filter_.F_, pipeline[0].F_)
        np.testing.assert_array_equal(design.decomposer_.T_a_, pipeline[1].T_a_)
    assert pipeline[-1].redesign(filter__poles=[-4, -7, -12]).filter_.order_ == 3


@pytest.mark.parametrize(("time", "folds"), [("dt", 2), ("t", 3)])
def test_a_search_on_arrays_finds_the_order(time, folds):
    log = steps_log(LAG, 0.01, step=0.03)
    value = log.t if time == "t" else 0.03
    alone = GridSearchCV(DataDrivenStabilizer(), {"order": [1, 2]}, cv=folds, error_score="raise")
    assert alone.fit(log.u, log.y, **{time: value}).best_params_ == {"order": 2}
    chained = GridSearchCV(chain("auto"), {"stabilizabledecomposer__order": [1, 2]}, cv=folds, error_score="raise")
    chained.fit(log.u, log.y, **{f"kreisselmeierfilter__{time}": value})
    assert chained.best_params_ == {"stabilizabledecomposer__order": 2}


def test_inputs_without_outputs_serve_only_for_score(reactor_log):
    waiting = KreisselmeierFilter().fit(reactor_log).transform(reactor_log.u)
    for use in (lambda: waiting.z, lambda: StabilizableDecomposer().fit(waiting), lambda: np.asarray(waiting)):
        with pytest.raises(KreisfilterError, match="outputs are missing"):
            use()
