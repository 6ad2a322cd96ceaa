"""What leaves the package is what was checked, in every form."""

import control as ct
import numpy as np
import pytest
from scipy.io import loadmat

from kreisfilter import DataDrivenStabilizer, KreisfilterError, KreisselmeierFilter, load
from kreisfilter.export.filter_state import check_filter_state
from tests.support import REACTOR, assert_same_response, loop_poles

PERIOD = 0.005


def assert_every_form_closes_the_loop(design):
    design.save("design.json")
    for exported in (design, load("design.json")):
        for form in ("minimal", "filter"):
            assert loop_poles(REACTOR, exported, form=form).real.max() < 0
            assert abs(loop_poles(ct.c2d(REACTOR, PERIOD), exported, form=form, dt=PERIOD)).max() < 1
    assert_same_response(design.to_statespace(form="filter"), design.to_statespace(), 1e-4)


@pytest.mark.parametrize("gap", [0, 1e-9, 1e-7, 1e-7j, 1e-4, 1e-2])
def test_a_certified_design_with_close_poles(reactor, gap):
    design = reactor.redesign(filter=KreisselmeierFilter(poles=[-9 - gap, -9 + gap]), noise_bound=1.2e-3)
    assert design.report_.certified
    assert_every_form_closes_the_loop(design)


@pytest.mark.parametrize("gap", [1e-6, 1e-3, 0.03, 0.5])
def test_a_filter_with_four_close_poles(reactor, gap):
    assert_every_form_closes_the_loop(reactor.redesign(filter=KreisselmeierFilter(poles=-6 - gap * np.arange(4))))


def test_a_realization_that_is_another_controller_is_refused(reactor):
    design = reactor.design_
    system = design.model.units.normalised_controller(design.law.on_vec_M())
    check_filter_state(system, design.loop)
    with pytest.raises(KreisfilterError, match="too ill-conditioned"):
        check_filter_state(system._replace(C=1.01 * system.C), design.loop)


@pytest.mark.parametrize(("dt", "certified"), [(None, True), (PERIOD, False)])
def test_only_the_continuous_matlab_file_says_certified(reactor_log, dt, certified):
    design = DataDrivenStabilizer(4, noise_bound=1.2e-3).fit(reactor_log)
    design.save("K.mat", dt=dt)
    report = " ".join(loadmat("K.mat", simplify_cells=True)["report"]).lower()
    assert "verdict: trusted" in report
    assert ("certified" in report) == ("certificate assumes" in report) == certified
