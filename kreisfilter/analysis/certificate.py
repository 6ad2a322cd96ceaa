"""The certificate's last step, on the matrices that are exported and whatever the LMI's solver has said."""

from __future__ import annotations

import numpy as np

from kreisfilter.errors import InfeasibleError
from kreisfilter.model.consistent_set import ConsistentSet
from kreisfilter.numerics.lti.loops import input_sensitivity
from kreisfilter.numerics.lti.norms import peak_gain
from kreisfilter.numerics.lti.systems import System


def uncertainty_gain(controller: System, plants: ConsistentSet, bound: np.ndarray) -> float:
    """Below 1, the strictly proper controller stabilises every plant of the set, by the small-gain theorem.

    A plant of the set adds w = (H − Ĥ) ξ to the centre's output. This is the peak gain from w back to ξ, in the norms
    in which H − Ĥ is at most 1.
    """
    deviations = plants.deviations(bound)
    if deviations is None:
        return np.inf
    loop = input_sensitivity(plants.centre, controller).A
    driven = np.vstack([plants.L, controller.B]) @ deviations.left
    seen = deviations.right @ np.eye(plants.centre.order, len(loop))
    return peak_gain(System(loop, driven, seen, np.zeros((len(seen), driven.shape[1]))))


def check_certificate(controller: System, plants: ConsistentSet, bound: np.ndarray) -> None:
    """Refuse to call a controller certified unless it passes."""
    if not uncertainty_gain(controller, plants, bound) < 1:
        raise InfeasibleError(
            "The robust LMI was solved, but the controller's own matrices fail the check of the certificate in "
            'floating point. Lower noise_bound a little, or leave the filter at poles="auto".'
        )
