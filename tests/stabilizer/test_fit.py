"""From every kind of log to a loop that closes on the true plant."""

import pickle

import control as ct
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from kreisfilter import (
    DataDrivenStabilizer,
    Experiment,
    KreisselmeierFilter,
    NonMinimalRealization,
    StabilizableDecomposer,
    multisine,
    run_experiment,
)
from tests.support import (
    LAG,
    PAPER,
    PAPER_POLES,
    REACTOR,
    UNSTABLE_SISO,
    assert_same_response,
    cost_ratio,
    paper_design,
    paper_log,
    quiet_fit,
    random_plant,
    responses,
    stabilises,
    steps_log,
)


def unit_design(order="auto", **params):
    return DataDrivenStabilizer(order, output_weight=1, input_weight=1, **params)


@pytest.mark.parametrize("order", ["auto", "known", "too high"])
@pytest.mark.parametrize(("indices", "inputs"), [((1,), 1), ((4,), 2), ((2, 1), 1), ((3, 1, 1), 2), ((3, 3), 3)])
def test_exact_data_give_the_optimal_controller(indices, inputs, order):
    plant = random_plant(indices, inputs, seed=7)
    order = {"auto": "auto", "known": plant.nstates, "too high": plant.nstates + 3}[order]
    design = unit_design(order).fit(steps_log(plant, step=0.005))
    assert cost_ratio(plant, design) < 1 + 1e-5
    assert (design.order_, design.to_statespace().nstates, design.report_.trusted) == (plant.nstates,) * 2 + (True,)


def test_arrays_frames_responses_and_lists_give_one_controller():
    t = np.arange(400) / 200
    response = ct.forced_response(PAPER, t, multisine(t, 2, order=3).T, [1, 0, -1])
    u, y = response.u.T, response.y.T
    frame = pd.DataFrame(np.hstack([u, y]), pd.Timestamp("2024-05-01") + pd.to_timedelta(t, "s"), list("abcd"))
    designs = [
        unit_design().fit(u, y, t=t),
        unit_design().fit(u.tolist(), y.tolist(), dt=0.005),
        unit_design().fit(u, y, t=t + 1.7e9),
        unit_design().fit(u.astype(np.float32), y.astype(np.float32), t=t.astype(np.float32)),
        unit_design().fit(response),
        unit_design().fit([response, Experiment.from_response(response)]),
        unit_design().fit(frame[["a", "b"]], frame[["c", "d"]]),
    ]
    for design in designs:
        assert cost_ratio(PAPER, design) < 1.0001
        assert design.report_.trusted
    assert designs[-1].to_statespace(1).input_labels == ["c", "d"]


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize("hold", ["zoh", "linear"])
@pytest.mark.parametrize("signal", ["steps", "sines"])
def test_the_hold_is_told_from_the_data(signal, hold, noise):
    t = np.arange(500) / 200
    u = multisine(t, 2, order=4) if signal == "sines" else steps_log(REACTOR, samples=500).u
    log = run_experiment(REACTOR, t, u, hold=hold, noise=noise)
    design = unit_design().fit(log.u, log.y, t=t)
    assert (design.report_.hold, design.order_, design.report_.trusted) == (hold, 4, True)
    excited = (6, 15, 40)
    ours = responses(design.realization_.to_statespace(), excited)
    assert_same_response(ours, responses(REACTOR, excited), 0.01 if noise else 1e-5)


@pytest.mark.parametrize("clock", ["jitter", "random", "dropped", "hole", "rounded"])
@pytest.mark.parametrize("signal", ["steps", "sines"])
def test_uneven_time(signal, clock):
    rng, grid = np.random.default_rng(1), np.arange(900) / 300
    t = {
        "jitter": grid + rng.uniform(-0.4, 0.4, 900) / 300,
        "random": np.sort(rng.uniform(0, 3, 900)),
        "dropped": grid[rng.random(900) > 0.15],
        "hole": np.delete(grid, range(400, 520)),
        "rounded": grid,
    }[clock]
    if signal == "steps":
        log = run_experiment(REACTOR, t, steps_log(REACTOR, samples=900).u[: len(t)], x0=[1, 0, 0, -1])
        u, y = log.u, log.y
    else:
        fine = np.union1d(t, np.arange(30001) / 10000)
        log = run_experiment(
            REACTOR, fine, np.sin(fine[:, None, None] * [[2, 7, 13, 29], [3, 5, 17, 23]]).sum(2), hold="linear"
        )
        u, y = log.u[np.isin(fine, t)], log.y[np.isin(fine, t)]
    design = unit_design().fit(u, y, t=t.round(4) if clock == "rounded" else t)
    assert cost_ratio(REACTOR, design) < 1.01
    assert design.report_.trusted


@pytest.mark.parametrize("samples", [1000, 3000])
def test_what_follows_a_blow_up_is_left_out(samples):
    design = unit_design().fit(steps_log(PAPER, 1e-3, samples=samples, step=0.01))
    assert cost_ratio(PAPER, design) < 1.01
    assert "left out" in design.report_.notes[0]


def test_experiments_at_different_rates():
    assert stabilises(quiet_fit(unit_design(), [steps_log(LAG, step=0.03), steps_log(LAG, step=3e-6)]), LAG)
    logs = [steps_log(REACTOR, samples=600, step=0.004), steps_log(REACTOR, seed=1, samples=400, step=0.006)]
    assert cost_ratio(REACTOR, unit_design().fit(logs)) < 1.02


@pytest.mark.parametrize("plant", [REACTOR, LAG, ct.ss(ct.tf(2, [1, 1, 0]))], ids=["unstable", "stable", "integrator"])
def test_offsets_are_found_and_reported(plant):
    log = steps_log(plant)
    design = unit_design().fit(log.u + 40, log.y - 700, t=log.t)
    u0, y0 = np.split(np.array(list(design.report_.operating_point.values())), [plant.ninputs])
    assert cost_ratio(plant, design) < 1.0001
    steady = np.vstack([plant.A, plant.C]), np.append(-plant.B @ (u0 - 40), y0 + 700)
    np.testing.assert_allclose(steady[0] @ np.linalg.lstsq(*steady)[0], steady[1], atol=1e-5)


@settings(max_examples=8, derandomize=True, deadline=None, database=None)
@given(st.lists(st.floats(-6, 6), min_size=5, max_size=5), st.booleans(), st.booleans())
def test_units_offsets_and_channel_order_change_nothing_physical(reactor_log, reactor, powers, swap_u, swap_y):
    (u_scale, y_scale), speed = 10 ** np.reshape(powers[:4], (2, 2)), 10 ** powers[4]
    iu, iy = [[0, 1], [1, 0]][swap_u], [[0, 1], [1, 0]][swap_y]
    u, y = ((reactor_log.u + 3) * u_scale)[:, iu], ((reactor_log.y - 50) * y_scale)[:, iy]
    design = DataDrivenStabilizer().fit(u, y, t=reactor_log.t / speed)
    ours = responses(design.to_statespace(), speed * np.array([0.3, 2.0, 11.0]))[:, iu][:, :, iy]
    assert_same_response(ours * y_scale / u_scale[:, None], reactor.to_statespace(), 1e-5)
    assert design.report_.trusted


def test_the_same_data_give_the_same_result_and_stay_whole(reactor_log, reactor):
    u, y = reactor_log.u.copy(), reactor_log.y.copy()
    again = DataDrivenStabilizer().fit(u, y, t=reactor_log.t)
    np.testing.assert_array_equal(again.gain_, reactor.gain_)
    np.testing.assert_array_equal(np.hstack([u, y]), np.hstack([reactor_log.u, reactor_log.y]))
    assert again.report_ == reactor.report_


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize("extra", ["dead", "copy", "twin", "unplugged"])
def test_a_dead_or_duplicated_sensor_does_no_harm(extra, noise):
    log, fresh = steps_log(REACTOR, noise), 1e-3 * np.random.default_rng(5).standard_normal(1000)
    third = {"dead": np.full(1000, 2.5), "copy": -2 * log.y[:, 0], "twin": log.y[:, 0] + fresh, "unplugged": fresh}[
        extra
    ]
    gain = {"copy": -2, "twin": 1}.get(extra, 0)
    design = DataDrivenStabilizer().fit(log.u, np.column_stack([log.y, third]), t=log.t)
    assert stabilises(design, ct.ss(REACTOR.A, REACTOR.B, np.vstack([REACTOR.C, gain * REACTOR.C[0]]), 0))
    assert design.report_.trusted
    assert design.decomposer_.rank_ == 16


@pytest.mark.parametrize(
    "poles",
    [
        [-3, -5, -8, -13],
        [-6] * 4,
        [-4 + 3j, -9, -4 - 3j, -9],
        [-5, -8],
        [-4 + 3j, -4 - 3j],
        [-4, -6, -9],
        -np.arange(3.0, 9),
    ],
    ids=str,
)
def test_any_stable_filter_that_reaches_the_observability_index_serves(reactor, poles):
    design = reactor.redesign(filter=KreisselmeierFilter(poles=poles))
    assert stabilises(design, REACTOR)
    np.testing.assert_array_equal(np.sort_complex(design.filter_.poles_), np.sort_complex(poles))
    assert_same_response(design.to_statespace(form="filter"), design.to_statespace())


@pytest.mark.parametrize(
    "filter", [KreisselmeierFilter(poles=[-4 + 3j, -4 - 3j]), KreisselmeierFilter(2), KreisselmeierFilter(5)]
)
def test_filters_of_another_order_than_an_odd_plant(filter):
    design = DataDrivenStabilizer(filter=filter).fit(paper_log())
    assert stabilises(design, PAPER)
    assert design.filter_.order_ == (filter.order or 2)
    assert_same_response(design.to_statespace(form="filter"), design.to_statespace())


@pytest.mark.parametrize("plant", [UNSTABLE_SISO, random_plant((2, 1), 1, 0), random_plant((3,), 2, 0), REACTOR])
@pytest.mark.parametrize("form", ["minimal", "filter"])
def test_feedback_and_interconnect_close_the_same_loop(plant, form):
    m, p = plant.ninputs, plant.noutputs
    plant = ct.ss(plant, inputs=[f"valve{i}" for i in range(m)], outputs=[f"level{i}" for i in range(p)])
    design = DataDrivenStabilizer().fit(steps_log(plant))
    negative, positive = design.to_statespace(form=form), design.to_statespace(1, form=form)
    sums = [ct.summing_junction([f"r{i}", f"-level{i}"], f"e_level{i}") for i in range(p)]
    loops = [
        ct.feedback(plant, negative),
        ct.interconnect([plant, positive], inplist=plant.input_labels, outlist=plant.output_labels),
        ct.interconnect([plant, negative, *sums], inplist=[f"r{i}" for i in range(p)], outlist=plant.output_labels),
    ]
    for loop in loops:
        assert loop.poles().real.max() == pytest.approx(
            max(pole.real for pole in design.report_.closed_loop_poles), rel=0.02
        )
    assert negative.nstates == (plant.nstates if form == "minimal" else plant.nstates**2 * (m + p))


@pytest.mark.parametrize("poles", [[-1, -2, -3], [-2, -2, -5], [-2, -2, -2]])
def test_the_filter_may_share_poles_with_the_plant(poles):
    plant = ct.ss(ct.tf([3, 9], np.poly([1, -2, -2])))
    assert stabilises(DataDrivenStabilizer(filter=KreisselmeierFilter(poles=poles)).fit(steps_log(plant)), plant)
    assert_same_response(NonMinimalRealization.from_plant(plant, poles).to_statespace("filter"), plant)


def test_names_that_python_control_would_misread_are_mended(reactor_log):
    log = Experiment(
        reactor_log.u, reactor_log.y, reactor_log.t, input_names=["a.b", "a_b"], output_names=["-c", "<d>"]
    )
    K = DataDrivenStabilizer().fit(log).to_statespace(1)
    assert (K.output_labels, K.input_labels) == (["a_b", "a_b_"], ["_c", "<d>"])


def test_clone_pickle_and_nested_parameters():
    design = paper_design(decomposer=StabilizableDecomposer()).fit(log := paper_log())
    assert design.get_params()["filter__poles"] == PAPER_POLES
    assert not hasattr(design.filter, "poles_")
    assert not hasattr(clone(design), "gain_")
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(design)).gain_, design.gain_)
    for stage, name in ((design.filter_, "F_xi_"), (design.decomposer_, "T_z_"), (design.realization_, "A_e_")):
        np.testing.assert_array_equal(getattr(pickle.loads(pickle.dumps(stage)), name), getattr(stage, name))
        assert clone(stage).get_params() == stage.get_params()
    design.set_params(order="auto", filter__poles=[-5, -6, -7], decomposer__order=3).fit(log)
    assert design.filter_.poles_.tolist() == [-5, -6, -7]
    assert DataDrivenStabilizer().set_params(filter__order=5).get_params()["filter__order"] == 5


def test_the_stages_run_in_a_pipeline():
    log = steps_log(PAPER)
    stages = [("filter", KreisselmeierFilter(poles=PAPER_POLES)), ("decomposer", StabilizableDecomposer())]
    pipeline = Pipeline([*stages, ("realization", NonMinimalRealization())])
    states = pipeline.fit_transform(log.u, log.y, filter__t=log.t)
    np.testing.assert_allclose(pipeline.transform(log), states)
    outputs = states @ pipeline[-1].to_statespace().C.T
    np.testing.assert_allclose(outputs[300:], (log.y[301:] + log.y[300:-1]) / 2, rtol=2e-3, atol=0.02)
    filtered = pipeline[0].transform(log)
    restored = pipeline[1].inverse_transform(pipeline[1].transform(filtered))
    assert abs(restored - filtered.z).max() < 1e-9 * abs(filtered.z).max()
    design = Pipeline([*stages, ("design", DataDrivenStabilizer())]).fit(log)[-1]
    assert stabilises(design, PAPER)
    assert design.redesign(input_weight=3).filter_.poles_.tolist() == PAPER_POLES


@pytest.mark.filterwarnings("ignore::kreisfilter.UntrustedDesignWarning")
def test_model_selection_over_experiments_finds_the_order():
    plant = ct.ss(ct.tf([8, 4], np.poly([-1, -1 + 3j, -1 - 3j]).real))
    logs = [steps_log(plant, 0.01, seed, samples=400, step=0.03) for seed in range(3)]
    search = GridSearchCV(DataDrivenStabilizer(), {"order": [1, 2, 3]}, cv=3, error_score="raise").fit(logs)
    assert search.best_params_ == {"order": 3}
    expected = np.log10(logs[0].y.std() / 0.01)
    assert search.best_estimator_.score(logs[0].u, logs[0].y, t=logs[0].t) == pytest.approx(expected, abs=0.05)
