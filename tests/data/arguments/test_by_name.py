"""Weights, intensities, bounds and noises that are given by signal name."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from kreisfilter import load, prbs, run_experiment
from kreisfilter.errors import ParameterError
from kreisfilter.plants import cart_pendulum
from tests.support import REACTOR, assert_same_response

BACKWARDS = {"y[1]": 50.0, "y[0]": 2.0}
NAMES = list(BACKWARDS)
MATRIX = np.array([[50.0, 3], [3, 2]])
T = np.arange(100) / 100


@pytest.mark.parametrize(
    ("named", "plain"),
    [
        (BACKWARDS, [2, 50]),
        (pd.Series(BACKWARDS), [2, 50]),
        (pd.Series(BACKWARDS).to_frame("weight"), [2, 50]),
        (pd.DataFrame([BACKWARDS]), [2, 50]),
        (pl.DataFrame([BACKWARDS]), [2, 50]),
        (pd.DataFrame(MATRIX, NAMES, NAMES), [[2, 3], [3, 50]]),
        (pd.DataFrame(MATRIX, NAMES, NAMES)[NAMES[::-1]], [[2, 3], [3, 50]]),
        (pd.DataFrame(MATRIX, columns=NAMES), [[2, 3], [3, 50]]),
        (pl.DataFrame(MATRIX, NAMES), [[2, 3], [3, 50]]),
        (pd.Series([50, 2], name="weight"), [50, 2]),
        (pd.DataFrame(MATRIX), MATRIX),
        (pl.DataFrame(MATRIX), MATRIX),
    ],
)
def test_a_weight_goes_by_name_and_survives_saving(reactor, named, plain):
    design, expected = (reactor.redesign(output_weight=weight) for weight in (named, plain))
    design.save("design.json")
    for each in (design, load("design.json").redesign()):
        assert_same_response(each.to_statespace(), expected.to_statespace())


@pytest.mark.parametrize(
    ("parameter", "signal", "values"),
    [
        ("input_weight", "u", [1, 9]),
        ("disturbance_intensity", "u", [1, 9]),
        ("noise_intensity", "y", [1, 9]),
        ("noise_bound", "y", [1.1e-3, 1.5e-3]),
    ],
)
def test_so_do_the_others(reactor, parameter, signal, values):
    named = {f"{signal}[1]": values[1], f"{signal}[0]": values[0]}
    design, expected = (reactor.redesign(**{parameter: value}) for value in (pd.Series(named), values))
    assert_same_response(design.to_statespace(), expected.to_statespace(), 1e-12)
    design.save("design.json")
    assert getattr(load("design.json"), parameter) == named


def test_labelled_frequencies_are_saved_as_a_list(reactor):
    reactor.redesign(reject_frequencies=pd.Series({"shaft": 3.0})).save("design.json")
    assert load("design.json").reject_frequencies == [3.0]


@pytest.mark.parametrize(
    ("weight", "message"),
    [
        ({"y[0]": 1, "level": 2}, r"unknown name 'level'.*y\[1\]"),
        (pd.Series({"y[1]": 1}), r"no value for 'y\[0\]'"),
        (pd.Series([1, 2, 3], ["y[0]", "y[1]", "y[0]"]), "twice"),
        (pd.DataFrame(MATRIX, NAMES, ["a", "b"]), "unknown name 'a'"),
        (pd.DataFrame(np.ones((3, 2)), columns=NAMES), "square"),
        (pd.Series([1, 2], [1, 0]), "by label or by position"),
        ({"y[0]": 1, "y[1]": "big"}, "finite real numbers"),
    ],
)
def test_wrong_names_are_refused(reactor, weight, message):
    with pytest.raises(ParameterError, match=message):
        reactor.redesign(output_weight=weight)


def test_a_simulation_takes_its_arguments_by_name():
    plant = cart_pendulum()
    x0 = pd.Series([1.0, 2, 3, 4], plant.state_labels)
    named = run_experiment(plant, T, T, x0=x0[::-1], noise={"angle": 2, "position": 1}, disturbance={"force": 3})
    np.testing.assert_array_equal(named.y, run_experiment(plant, T, T, x0=[1, 2, 3, 4], noise=[1, 2], disturbance=3).y)
    for table in (pd.DataFrame, pl.DataFrame):
        assert run_experiment(REACTOR, T, table({"u[1]": T, "u[0]": -T})).u[-1].tolist() == [-0.99, 0.99]
        assert run_experiment(REACTOR, T, table({"b": T, "a": -T})).u[-1].tolist() == [0.99, -0.99]
    with pytest.raises(ParameterError, match="noise has no value for 'position'"):
        run_experiment(plant, T, T, noise=pd.Series({"angle": 1}))


@pytest.mark.parametrize(
    "amplitude", [{"u[1]": 5, "u[0]": 2}, pd.Series({"u[1]": 5, "u[0]": 2}), pd.Series({"b": 2, "a": 5})]
)
def test_amplitudes(amplitude):
    assert prbs(T, 2, order=1, amplitude=amplitude).max(axis=0).tolist() == [2, 5]
