import control as ct
import numpy as np
import pytest

from kreisfilter.plants import batch_reactor, cart_pendulum, paper_example


@pytest.mark.parametrize(
    ("make", "poles"),
    [
        (paper_example, [0.3906 - 1.5274j, 0.3906 + 1.5274j, 3.2188]),
        (batch_reactor, [-8.6659, -5.0566, 0.0635, 1.9910]),
        (cart_pendulum, [-5.6041, -0.1428, 0, 5.5651]),
    ],
)
def test_plants_are_minimal_and_have_the_published_poles(make, poles):
    plant = make()
    np.testing.assert_allclose(np.sort_complex(plant.poles()), poles, atol=1e-4)
    assert np.linalg.matrix_rank(ct.ctrb(plant.A, plant.B)) == plant.nstates
    assert np.linalg.matrix_rank(ct.obsv(plant.A, plant.C)) == plant.nstates


def test_signal_names():
    assert paper_example().input_labels == batch_reactor().input_labels == ["u[0]", "u[1]"]
    assert (cart_pendulum().input_labels, cart_pendulum().output_labels) == (["force"], ["position", "angle"])
