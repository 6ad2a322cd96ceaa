"""The realizations of a design's continuous-time controller."""

from __future__ import annotations

import numpy as np

from kreisfilter.design import Design
from kreisfilter.numerics.systems import System
from kreisfilter.synthesis.controller import assemble


def continuous_system(design: Design, form: str) -> System:
    """From y to u, with the fewest states or with the paper's vec(M)."""
    units, controller = design.model.units, design.controller
    observer = units.user_filter(controller.observer_part())
    if form == "filter":
        observer = design.form.on_vec_M(observer)
    elif design.report.certified:  # its gain is on all the filter's states, not only on an estimate of the plant's
        observer = design.form.per_output(observer)
    return assemble(observer, units.user_filter(controller.internal_part()))


def paper_gain(design: Design) -> np.ndarray:
    """K_e, for u = K_e (χ, vec M)."""
    form, observer = design.form, design.model.units.user_filter(design.controller.observer_part())
    return np.hstack([np.zeros((form.inputs, form.order)), observer.C @ form.readout(observer.A, observer.B)])
