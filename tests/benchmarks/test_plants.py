"""The suite's plants and logs are what they are said to be."""

import json

import numpy as np
import pytest

from benchmarks import literature
from benchmarks.logs import Condition, make_log
from benchmarks.plant_files import PlantFileError, read_plants
from benchmarks.plants import literature_plants, random_plant

LAG = {"A": [[-1]], "B": [[1]], "C": [[1]]}


def observability_indices(A, C):
    """For each output, how many of c, cA, cA², ... add to the rank when the rows are taken power by power."""
    rows, counts = np.empty((0, len(A))), [0] * len(C)
    for power in range(len(A)):
        for output, row in enumerate(C @ np.linalg.matrix_power(A, power)):
            longer = np.vstack([rows, row / (np.linalg.norm(row) or 1)])
            if np.linalg.matrix_rank(longer, 1e-9) == len(longer):
                rows = longer
                counts[output] += 1
    return tuple(counts)


@pytest.mark.parametrize("indices", [(1,), (4,), (3, 1), (1, 4), (2, 2, 1), (4, 4)], ids=str)
@pytest.mark.parametrize("inputs", [1, 2])
def test_a_random_plant_is_minimal_with_the_indices_asked_for(indices, inputs):
    plant = random_plant(indices, inputs, seed=3)
    assert observability_indices(plant.A, plant.C) == indices
    assert sum(observability_indices(plant.A.T, plant.B.T)) == plant.order
    assert plant.inputs == inputs


@pytest.mark.parametrize("plant", literature_plants(), ids=lambda plant: plant.name)
def test_a_literature_plant_is_minimal_with_gains_near_1(plant):
    assert sum(observability_indices(plant.A, plant.C)) == plant.order
    assert sum(observability_indices(plant.A.T, plant.B.T)) == plant.order
    np.testing.assert_allclose([*plant.gains().max(axis=0), *plant.gains().max(axis=1)], 1, rtol=0.01)


def test_the_models_have_the_features_that_they_are_known_for():
    assert literature.magnetic_levitation().poles().real.max() == pytest.approx(np.sqrt(9.81 / 0.01))
    assert literature.two_masses().poles().imag.max() == pytest.approx(np.sqrt(2))
    assert sorted(abs(literature.flexible_beam().poles()))[::2] == pytest.approx([1, 4, 9])
    assert sorted(np.sign(literature.quadruple_tank().zeros().real)) == [-1, 1]


def test_a_log_follows_its_seed_and_its_condition():
    plant = random_plant([2, 1], 2, 0)
    log, clean = make_log(plant, Condition(), 0), make_log(plant, Condition(noise=0), 0)
    np.testing.assert_array_equal(log.y, make_log(plant, Condition(), 0).y)
    assert not np.array_equal(log.u, make_log(plant, Condition(), 1).u)
    assert (log.y - clean.y).std() == pytest.approx(0.01, rel=0.1)
    faster = make_log(plant, Condition(noise=0, rate=4), 0)
    np.testing.assert_allclose(faster.y[::4], clean.y, atol=1e-8)
    assert make_log(plant, Condition(duration=2), 0).t[-1] == pytest.approx(2 * log.t[-1], rel=0.01)


def test_a_file_gives_its_plants_in_normalised_units(tmp_path):
    path = tmp_path / "plants.json"
    path.write_text(json.dumps({"lag": LAG | {"D": [[0]]}, "loud": LAG | {"B": [[1e6]]}}), encoding="utf-8-sig")
    lag, loud = read_plants(path)
    assert (lag.name, loud.name) == ("lag", "loud")
    np.testing.assert_allclose(lag.C @ lag.B, loud.C @ loud.B)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("A = [1]", "not JSON"),
        ("[]", "named plants"),
        ("{}", "named plants"),
        (json.dumps(LAG), "named plants"),
        ('{"p": {}, "p": {}}', "'p' is repeated"),
        ({"A": [[-1]], "B": [[1]]}, "Plant 'p' .* C is missing"),
        (LAG | {"A": [[1, 2], [3]]}, "A must be a list of equally long rows"),
        (LAG | {"B": [1]}, "B must be"),
        (LAG | {"B": [["1"]]}, "B must be"),
        (LAG | {"C": [[float("nan")]]}, "finite"),
        (LAG | {"B": [[1], [2]]}, "n×n, n×m and p×n"),
        (LAG | {"D": [[1]]}, "D must be zero"),
        (LAG | {"dt": 0.1}, "continuous-time"),
        (LAG | {"B": [[1] * 70]}, "at most"),
        (LAG | {"B": [[1, 0]]}, "every input must move"),
        ({"A": [[-1, 0], [0, 1]], "B": [[1], [0]], "C": [[1, 1]]}, "stabilisable"),
    ],
)
def test_a_bad_file_is_refused_with_the_reason(tmp_path, content, message):
    path = tmp_path / "plants.json"
    path.write_text(content if isinstance(content, str) else json.dumps({"p": content}))
    with pytest.raises(PlantFileError, match=message):
        read_plants(path)
