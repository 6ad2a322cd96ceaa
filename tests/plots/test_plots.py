"""What each plot draws."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

from kreisfilter import (
    DataDrivenStabilizer,
    Experiment,
    KreisfilterError,
    StabilizableDecomposer,
    load,
    plots,
    prbs,
    run_experiment,
)
from kreisfilter.cli import main
from tests.support import (
    HEATER,
    LAG,
    PAPER,
    REACTOR,
    delayed_response,
    quiet_fit,
    random_steps,
    steps_log,
)

OF_A_DESIGN = [plots.sensitivity, plots.singular_values, plots.prediction, plots.poles, plots.response, plots.summary]


@pytest.fixture(autouse=True)
def _never_shown(monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: pytest.fail("a plot called show"))
    plt.close("all")
    yield
    plt.close("all")


@pytest.fixture
def loaded(reactor):
    reactor.save("design.json")
    return load("design.json")


@pytest.fixture(scope="module")
def wide():
    """Six outputs with awkward names, and poles two decades apart."""
    C = np.random.default_rng(0).uniform(0.5, 1.5, (6, 2))
    t = np.arange(1500) / 100
    log = run_experiment(ct.ss(np.diag([-0.2, -40]), [[0.5], [40]], C, 0), t, prbs(t, order=2), noise=1e-3)
    names = ["Temperature 1 (degC)", r"$\nonsense$", "_low", "a\x1b[0m\n", "long" * 30 + "A", "long" * 30 + "B"]
    return quiet_fit(DataDrivenStabilizer(2), Experiment(log.u, log.y, t, input_names=["_$^$"], output_names=names))


def labelled(plot, label, index=(0, 0)):
    return [line for line in plot.lines[index] if line.get_label() == label]


def points(plot, label):
    return np.hstack([[], *(line.get_xydata() @ [1, 1j] for line in labelled(plot, label))])


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def titles(plot):
    return [ax.get_title("left") for ax in plot.axes.flat if ax.get_title("left")]


def banner(plot):
    return " ".join(" ".join(text.get_text() for text in plot.figure.subfigs[0].texts).split())


def test_experiment_draws_every_signal_on_the_given_axes():
    log = steps_log(REACTOR, samples=300)
    figure, axes = plt.subplots(4)
    plot = plots.experiment([log, Experiment(log.u, 2 * log.y, log.t, hold="zoh")], axes)
    assert plot.figure is figure
    assert plt.get_fignums() == [figure.number]
    assert [ax.get_ylabel() for ax in axes] == ["y[0]", "y[1]", "u[0]", "u[1]"]
    assert legend(axes[0]) == ["experiment 0", "experiment 1"]
    np.testing.assert_array_equal([lines[0].get_ydata() for lines in plot.lines.flat], np.hstack([log.y, log.u]).T)
    assert [lines[1].get_drawstyle() for lines in plot.lines.flat] == 2 * ["default"] + 2 * ["steps-post"]


def test_a_million_samples_are_thinned_and_keep_their_spikes_and_a_readable_clock():
    y = np.random.default_rng(0).standard_normal(1_000_003)
    y[[123_457, -2]] = 50, -60
    plot = plots.experiment(Experiment(0 * y, y, 1.7e9 + np.arange(len(y)) / 8))
    t, drawn = plot.lines[0, 0][0].get_data()
    assert len(t) < 5000
    assert (t[0], t[drawn.argmax()], t[-1], drawn.min()) == (0, 123_457 / 8, 1_000_002 / 8, -60)
    assert plot.axes[-1, 0].get_xlabel() == "Time from the start (s)"


def test_singular_values_are_cut_after_the_order(reactor):
    for source in (reactor, reactor.decomposer_):
        plot = plots.singular_values(source)
        kept, dropped = points(plot, "kept").imag, points(plot, "dropped").imag
        np.testing.assert_allclose(np.append(kept, dropped), reactor.decomposer_.singular_values_)
        assert len(kept) == reactor.order_ == points(plot, "cut")[0].real - 0.5


def test_one_output_still_shows_the_gap_at_the_cut():
    plot = plots.singular_values(DataDrivenStabilizer(2).fit(steps_log(LAG, noise=1e-3, samples=400, step=0.03)))
    assert points(plot, "kept").imag.min() > 10 * points(plot, "dropped").imag.max()


def test_prediction_shows_the_log_and_residuals_the_size_of_the_noise(reactor, reactor_log):
    plot = plots.prediction(reactor)
    for row in range(2):
        measured, predicted, residual = (line.get_ydata() for lines in plot.lines[row] for line in lines)
        np.testing.assert_allclose(measured, reactor_log.y[:, row], atol=1e-9)
        np.testing.assert_allclose(residual, measured - predicted)
        assert residual.std() == pytest.approx(1e-3, rel=0.2)


def test_prediction_lays_fresh_runs_end_to_end(reactor):
    logs = [steps_log(REACTOR, noise=1e-3, seed=seed, samples=300) for seed in (1, 2)]
    first, second = labelled(plots.prediction(reactor, logs), "measured")
    assert first.get_xdata()[-1] < second.get_xdata()[0]
    np.testing.assert_allclose(second.get_ydata(), logs[1].y[:, 0], atol=1e-9)


def test_poles_are_the_reports_with_a_spread_and_all_in_view(reactor):
    plot = plots.poles(reactor)
    closed, (left, right) = points(plot, "closed loop"), plot.axes[0, 0].get_xlim()
    assert abs(closed[:, None] - reactor.report_.closed_loop_poles).min(axis=0).max() < 1e-3
    np.testing.assert_allclose(np.sort(points(plot, "open loop").real), np.sort(REACTOR.poles().real), atol=0.3)
    assert len(points(plot, "spread")) > 10 * len(closed)
    assert left < closed.real.min() < REACTOR.poles().real.max() < right
    assert legend(plot.axes[0, 0]) == ["closed loop", "open loop", "spread"]


def test_the_requested_region_is_shaded(reactor):
    (outline,) = plots.poles(reactor.redesign(decay_rate=2, min_damping=0.6)).axes[0, 0].collections[0].get_paths()
    inside = outline.contains_points([(-2.1, 0), (-6, 7.9), (-1.9, 0), (-6, 8.1)])
    assert inside.tolist() == [True, True, False, False]


def test_a_doubtful_design_shows_its_unstable_poles_and_its_reasons():
    design = quiet_fit(
        DataDrivenStabilizer(3, input_weight=1, output_weight=1), steps_log(PAPER, noise=0.01, samples=120, step=0.004)
    )
    assert points(plots.poles(design), "unstable").real.min() >= 0
    assert banner(plot := plots.summary(design)).startswith("Not trusted")
    assert design.report_.reasons[0] in banner(plot)
    assert np.isfinite([ax.get_ylim() for ax in plot.axes.flat]).all()


def test_response_is_that_of_the_true_loop_in_the_users_units():
    plant = ct.ss(LAG.A, LAG.B / 50, 1000 * LAG.C, 0)
    t = np.arange(1000) / 50
    design = DataDrivenStabilizer(2).fit(run_experiment(plant, t, prbs(t, order=2, amplitude=30), noise=0.1))
    plot, K = plots.response(design), design.to_statespace()
    assert legend(plot.axes[0, 0]) == ["+30 at u[0]"]
    for (line,), loop in zip(plot.lines.flat, (ct.feedback(plant, K), -ct.feedback(K * plant)), strict=True):
        times, drawn = line.get_data()
        true = ct.step_response(30 * loop, np.linspace(0, times[-1], 2000))
        np.testing.assert_allclose(drawn, np.interp(times, true.t, true.outputs), atol=0.01 * abs(drawn).max())
        assert drawn[-1] == pytest.approx(30 * loop.dcgain(), rel=0.03)


def test_decades_get_logarithmic_axes(wide):
    assert plots.poles(wide).axes[0, 0].get_xscale() == "symlog"
    assert plots.response(wide).axes[0, 0].get_xscale() == "log"


def test_six_awkward_names_stay_text_and_do_not_collide(wide):
    plot = plots.summary(wide)
    plot.figure.draw_without_rendering()  # mathtext would raise here
    labels = [ax.yaxis.label for ax in plot.axes.flat]
    names = [label.get_text().replace("\n", "") for label in labels[:7]]
    assert names[1:4] == [r"$\nonsense$", "_low", r"a\x1b[0m\n"]
    assert len(set(names)) == 7
    assert legend(plot.axes[0, -7]) == ["+1 at _$^$"]
    boxes = [label.get_window_extent() for label in labels]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_summary_draws_what_it_can(reactor, loaded):
    figure = Figure()
    whole = plots.summary(reactor, figure)
    assert whole.figure is figure
    assert not plt.get_fignums()
    assert banner(whole).startswith("Trusted")
    assert titles(whole)[:3] == ["Experiment", "Free run", "Residuals"]
    lower = ["Frequency response", "Poles", "Closed loop after a step disturbance"]
    assert titles(plots.summary(loaded)) == titles(whole)[3:] == lower


def test_summary_shows_what_the_design_used(reactor):
    assert titles(plots.summary(reactor.redesign(method="direct")))[3] == "Singular values"
    u = 50 + 10 * random_steps(800, 40)
    plot = plots.summary(
        DataDrivenStabilizer(objective="regulate").fit(u, delayed_response(HEATER, u - 50, noise=0.05), dt=1)
    )
    assert titles(plot)[3:] == ["Frequency response", "Steps of the set points", "Closed loop after a step disturbance"]
    assert "Steady gain 2 ±" in banner(plot)
    assert plot.lines[0, 1][0].get_drawstyle() == "steps-post"  # the log does not state its hold
    applied = plot.lines[0, -3][0].get_ydata()
    assert 40 - 1e-9 < applied.min() < applied.max() < 60 + 1e-9


@pytest.mark.parametrize("plot", [plots.singular_values, plots.prediction])
def test_a_loaded_design_is_refused_where_the_log_is_needed(loaded, plot):
    with pytest.raises(KreisfilterError, match="does not hold the log"):
        plot(loaded)


@pytest.mark.parametrize("plot", OF_A_DESIGN)
def test_refusals_are_clear_and_leave_no_figure(reactor, plot):
    for arguments, message in (
        ([DataDrivenStabilizer()], "not fitted"),
        ([REACTOR], "Expected a fitted .*; got StateSpace"),
        ([reactor, "left"], "must be .*; got str"),
        ([reactor, Figure().subplots(3)], "must be .*; got (3 Axes|ndarray)"),
    ):
        if plot is plots.prediction:
            arguments.insert(1, None)
        with pytest.raises(KreisfilterError, match=message):
            plot(*arguments)
    assert not plt.get_fignums()


def test_other_wrong_arguments_are_refused(reactor, reactor_log):
    used = Figure().subplots()
    for call, message in (
        (lambda: plots.experiment(reactor_log.y), "Wrap arrays"),
        (lambda: plots.experiment(reactor_log, used), r"plt.subplots\(4, 1\)"),
        (lambda: plots.prediction(reactor, steps_log(LAG)), "are expected"),
        (lambda: plots.singular_values(StabilizableDecomposer()), "not fitted"),
        (lambda: plots.summary(reactor, used.figure), "has axes"),
    ):
        with pytest.raises(KreisfilterError, match=message):
            call()


def test_the_command_writes_the_format_of_the_suffix_without_pyplot(tmp_path):
    log = steps_log(LAG, noise=1e-3, samples=400, step=0.03)
    np.savez("log.npz", t=log.t, u=log.u, y=log.y)
    assert main(["design", "log.npz", "--inputs", "u", "--outputs", "y", "--time", "t", "--plot", "a.SVG"]) == 0
    assert b"<svg" in (tmp_path / "a.SVG").read_bytes()
    assert not plt.get_fignums()


def test_the_free_run_shows_a_load_that_the_prediction_hides():
    u = random_steps(2000, 15)
    load = np.random.default_rng(0).standard_normal((2000, 1)).cumsum(axis=0) / 40
    design = DataDrivenStabilizer().fit(u, delayed_response(HEATER, u + load, 5, noise=0.01), dt=1)
    free, ahead = plots.free_run(design), plots.prediction(design)
    assert free.lines[0, 1][0].get_ydata().std() > 10 * ahead.lines[0, 1][0].get_ydata().std()
    assert free.axes[0, 0].texts[0].get_text() == f"fit {design.report_.fit['y[0]']:.1f}%"


def test_the_band_of_the_frequency_response_holds_the_true_plant(reactor):
    drawn = plots.frequency_response(reactor)
    for output, input in np.ndindex(2, 2):
        omega, gain = drawn.lines[2 * output, input][0].get_data()
        true = abs(REACTOR(1j * omega)[output, input])
        np.testing.assert_allclose(gain[omega < 10], true[omega < 10], rtol=0.1)
        band = drawn.axes[2 * output, input].collections[0].get_paths()[0]
        assert band.contains_points(np.column_stack([omega, true])).mean() > 0.7


def test_the_sensitivities_are_the_true_loops_and_their_spread_is_within_the_limits():
    design = DataDrivenStabilizer(objective="regulate", max_noise_gain=3).fit(steps_log(LAG, noise=0.01, step=0.03))
    K = design.to_statespace()
    S = ct.feedback(1, LAG * K)
    for ax, system, limit in zip(plots.sensitivity(design).axes[:, 0], (S, K * S), (1.6, 3), strict=True):
        fitted, dashed = ax.lines
        assert fitted.get_ydata() == pytest.approx(abs(system(1j * fitted.get_xdata())), rel=0.02)
        assert dashed.get_ydata()[0] == pytest.approx(limit)
        assert fitted.get_ydata().max() < ax.collections[0].get_paths()[0].vertices[:, 1].max() < 1.01 * limit


def test_the_set_point_response_keeps_the_limits_and_leaves_the_controller_alone():
    design = DataDrivenStabilizer(objective="regulate").fit(steps_log(LAG, noise=0.01, step=0.03))
    controller = design.deploy(0.03, limits=(-1, 2))
    (output, set_point), (applied, *limits) = plots.set_point_response(controller, change=1.5).lines[:, 0]
    assert [line.get_ydata()[0] for line in limits] == [-1, 2]
    assert applied.get_ydata().max() == 2
    assert output.get_ydata()[-1] == pytest.approx(set_point.get_ydata()[-1], abs=0.01)
    y, u = (line.get_ydata() - line.get_ydata()[0] for line in (output, applied))
    assert y == pytest.approx(ct.forced_response(ct.c2d(LAG, 0.03), U=u).outputs, abs=0.03)
    assert not controller.state.any()
    with pytest.raises(KreisfilterError, match=r"design\.deploy"):
        plots.set_point_response(design)
