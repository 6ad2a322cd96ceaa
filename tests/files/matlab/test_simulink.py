"""Simulink's objects, written by mat-io with the properties that MATLAB stores."""

import matio
import numpy as np
import pytest
from matio.utils import MatlabOpaque

from kreisfilter import read_experiment
from kreisfilter.errors import DataError

T, DATA = 0.5 + np.arange(6) / 4, np.column_stack([np.arange(6) % 2, np.arange(6) ** 2]).astype(float)


def thing(classname, **properties):
    return MatlabOpaque(properties=properties, classname=classname)


def timeseries(data, name="", unit="seconds", time_first=True, **times):
    stored = times or {"Start_": np.array([[0.5]]), "Increment_": np.array([[0.25]])}
    about_time = thing("tsdata.timemetadata", Units=np.array([unit]), **stored)
    return thing(
        "timeseries", Name=np.array([name]), TimeInfo=about_time, Data_=data, IsTimeFirst_=np.array([[time_first]])
    )


def dataset(*elements):
    cells = np.empty((1, len(elements)), object)
    cells[0] = elements
    storage = thing("Simulink.SimulationData.Storage.RamDatasetStorage", any=structure(Elements=cells))
    return thing("Simulink.SimulationData.Dataset", any=structure(Storage_=storage))


def structure(**fields):
    value = np.empty((1, 1), [(name, object) for name in fields])
    for name, content in fields.items():
        value[name][0, 0] = content
    return value


@pytest.mark.parametrize(
    ("variable", "input", "output"),
    [
        (lambda: timeseries(DATA), "x[:,0]", "x.Data[:,1]"),
        (lambda: timeseries(DATA.T[:, None], time_first=False), "x[:,0]", "x[:,1]"),
        (lambda: timeseries(DATA, unit="milliseconds", Time_=1000 * T[:, None]), "x[:,0]", "x[:,1]"),
        (
            lambda: dataset(
                thing("Simulink.SimulationData.Signal", Name=np.array(["volts"]), Values=timeseries(DATA[:, :1])),
                timeseries(DATA[:, 1:], "speed"),
            ),
            "volts",
            "x.speed",
        ),
    ],
    ids=["even", "time last", "milliseconds", "dataset"],
)
def test_each_signal_has_its_own_time(tmp_path, variable, input, output):
    matio.save_to_mat(tmp_path / "log.mat", {"x": variable()}, version="v7")
    log = read_experiment(tmp_path / "log.mat", input, output)
    np.testing.assert_array_equal(np.column_stack([log.t, log.u, log.y]), np.column_stack([T, DATA]))


def test_an_unknown_unit_of_time_is_refused(tmp_path):
    matio.save_to_mat(tmp_path / "log.mat", {"x": timeseries(DATA, unit="fortnights")}, version="v7")
    with pytest.raises(DataError, match="not in a known unit"):
        read_experiment(tmp_path / "log.mat", "x[:,0]", "x[:,1]")
