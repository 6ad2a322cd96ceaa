"""A finished design: the estimate, the controller, and the report on both."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kreisfilter.errors import InfeasibleError
from kreisfilter.estimation.estimate import Estimate
from kreisfilter.numerics.canonical import Canonical
from kreisfilter.numerics.systems import System, has_lyapunov_function, loop_poles, modulus_margin, sensitivity
from kreisfilter.report import Report
from kreisfilter.synthesis.controller import Controller
from kreisfilter.synthesis.nominal import Synthesis
from kreisfilter.synthesis.specification import REGION_SLACK, Region
from kreisfilter.verdict import reasons

THIN_MARGIN = 0.1  # a modulus margin below this is worth a note


@dataclass(frozen=True)
class Design:
    """All that is needed to export, check and save a controller. It holds no data."""

    estimate: Estimate
    controller: Controller  # in the estimate's units
    form: Canonical  # in the user's
    region: Region
    report: Report

    @property
    def physical(self) -> Controller:
        units = self.estimate.units
        return self.controller.rescaled(1 / units.step, units.u_scale, units.y_scale)

    def filter_gain(self) -> np.ndarray:
        """The gain on vec(M), for u = gain vec(M)."""
        controller = self.physical
        return -controller.K[:, : controller.model.order] @ self.form.readout(*controller.observer)

    def system(self, form: str) -> System:
        """From y to u in continuous time and the user's units."""
        controller, filter = self.physical, self.form
        if form == "filter":
            return controller.around(filter.F_xi, np.hstack([filter.L_xi, filter.B_xi]), -self.filter_gain())
        if self.report.certified:  # its gain is on all the filter's states, not only on an estimate of the plant's
            return controller.around(*filter.per_input(*controller.observer, controller.K[:, : controller.model.order]))
        return controller.system()


def finish(estimate: Estimate, result: Synthesis, form: Canonical, region: Region, stated: int | None) -> Design:
    """Check the Lyapunov inequality of the whole loop, and pass the verdict. `stated` is the order that was given."""
    controller, plant, units, facts = result.controller.system(), estimate.plant, estimate.units, estimate.diagnosis
    if not has_lyapunov_function(sensitivity(plant, controller).A):
        raise InfeasibleError(
            "The LMI is infeasible in floating point: no Lyapunov function could be verified for the loop. The plant "
            "has a mode that the inputs barely reach or the outputs barely show, or the specification or the filter "
            "is too far from the plant's own speed. Relax these, or excite the plant more."
        )
    found, margin = reasons(estimate, controller, result.certified), modulus_margin(plant, controller)
    levels = np.append(estimate.operating_input, estimate.operating_output).tolist()
    report = Report(
        trusted=not found,
        certified=result.certified,
        reasons=tuple(found),
        notes=tuple(_notes(estimate, controller, region, margin, stated)),
        order=plant.order,
        filter_poles=tuple(form.poles.tolist()),
        closed_loop_poles=tuple(np.sort_complex(loop_poles(plant, controller) / units.step).tolist()),
        margin=margin,
        solver=result.route,
        hold=facts.hold,
        samples=facts.samples,
        duration=facts.duration,
        excitation={
            name: {"low": low, "high": high, "signal_to_noise": ratio}
            for name, (low, high), ratio in zip(units.input_names, facts.bands, facts.signal_to_noise, strict=True)
        },
        noise=dict(zip(units.output_names, facts.noise, strict=True)),
        lack_of_fit=facts.lack_of_fit,
        operating_point=dict(zip(units.input_names + units.output_names, levels, strict=True)),
    )
    return Design(estimate, result.controller, form, region, report)


def _notes(estimate: Estimate, controller: System, region: Region, margin: float, stated: int | None) -> Iterator[str]:
    order, facts = estimate.plant.order, estimate.diagnosis
    if stated and order < stated:
        yield f"The data resolve {order} of the {stated} states that were given; the design uses those."
    if facts.unused:
        yield f"The last {facts.unused} samples are left out: by then the outputs had grown about a million times."
    if facts.outlier:
        yield f"The largest error, in {facts.outlier}, is far beyond the noise."
    if margin < THIN_MARGIN:
        yield f"The robustness margin is thin: a change of {margin:.1%} in the plant's gain can destabilise the loop."
    if any(region) and region.share(loop_poles(estimate.draws, controller)) < 0.5:
        yield f"The data are too noisy to promise the poles' region to within {REGION_SLACK:.0%}."
