"""The report on a loop: its verdict, its margins, and the facts of the log behind them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import asdict
from itertools import compress

import numpy as np

from kreisfilter.analysis.loop import Loop
from kreisfilter.analysis.margins import margins_of
from kreisfilter.analysis.performance import performance_of
from kreisfilter.analysis.reporting.logged_loop import logged_loop
from kreisfilter.analysis.reporting.plant_figures import plant_figures
from kreisfilter.analysis.reporting.report import Report
from kreisfilter.analysis.verdict import verdict_on
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.numerics.lti.loop_breaks import LoopBreaks
from kreisfilter.numerics.lti.region import REGION_SLACK, Region

THIN_MARGIN = 0.1  # a modulus margin below this is worth a note
CHECK_WIRING = "Check the controller's sign and units, and the order of its signals."


def assess(
    loop: Loop,
    stated_order: int | None,
    if_unstable: str = CHECK_WIRING,
    region: Region | None = None,
    certified: bool = False,
    gentler: Callable[[], str] = str,
    breaks: LoopBreaks | None = None,
) -> Report:
    """`stated_order` is the user's, and `region` the one that the controller was designed for.

    `if_unstable` is the advice for a loop that is unstable on the fitted plant itself. `gentler` names a
    gentler controller that would be trusted, if there is one. The sensitivity is measured at the `breaks`, or
    else at all outputs.
    """
    model, units, diagnosis = loop.model, loop.model.units, loop.model.diagnosis
    verdict, margins = verdict_on(loop, certified, if_unstable, gentler), margins_of(loop)
    breaks = breaks or model.breaks
    excitation = {
        name: {"low": low, "high": high, "signal_to_noise": ratio}
        for name, (low, high), ratio in zip(units.inputs.names, diagnosis.bands, diagnosis.signal_to_noise, strict=True)
    }
    return Report(
        trusted=not verdict.reasons,
        certified=certified,
        reasons=tuple(verdict.reasons),
        failure_distance=verdict.failure_distance,
        nearest_failure=verdict.nearest_failure,
        notes=tuple(_notes(loop, stated_order, region, margins.modulus)),
        plant=plant_figures(model),
        order=model.order,
        delay=model.delay,
        fit=dict(zip(units.outputs.names, diagnosis.fit, strict=False)),
        filter_poles=(),
        closed_loop_poles=tuple(np.sort_complex(units.per_second(loop.poles)).tolist()),
        margin=margins.modulus,
        disk_margin=margins.disk,
        gain_margin=margins.gain,
        phase_margin=margins.phase,
        delay_margin=margins.delay,
        **asdict(performance_of(loop, breaks)),
        logged_controller=logged_loop(model, breaks),
        solver="",
        hold=diagnosis.hold,
        samples=diagnosis.samples,
        duration=diagnosis.duration,
        excitation=excitation,
        noise=dict(zip(units.outputs.names, diagnosis.sensor_noise, strict=True)),
        lack_of_fit=diagnosis.lack_of_fit,
        operating_point=_operating_point(model),
    )


def _operating_point(model: PlantModel) -> dict[str, float]:
    names = model.units.inputs.names + model.units.outputs.names + model.disturbance_names
    of_disturbances = np.zeros(0) if model.disturbances is None else model.disturbances.operating_point
    levels = np.concatenate([model.operating_input, model.operating_output, of_disturbances])
    return dict(zip(names, levels.tolist(), strict=True))


def _notes(loop: Loop, stated_order: int | None, region: Region | None, margin: float) -> Iterator[str]:
    order, diagnosis, disturbances = loop.model.whole_order, loop.model.diagnosis, loop.model.disturbances
    if stated_order and order < stated_order:
        yield f"The data resolve {order} of the {stated_order} states that were given; the model has those."
    yield from diagnosis.findings
    for name in compress(disturbances.names, ~disturbances.visible) if disturbances else ():
        yield f"No effect of the disturbance {name!r} stands out of the noise, so it gets no feedforward."
    for name, curve in loop.model.input_curves.items():
        yield (
            f"Input {name!r} acts through a curve. Between {curve.levels[0]:.3g} and {curve.levels[-1]:.3g}, the gain "
            f"is from {curve.gains[0]:.2g} to {curve.gains[1]:.2g} times the linear model's."
        )
    if diagnosis.rest_assumed:
        yield "The inputs move at the very start, so the model takes the plant to have settled before the log."
    if diagnosis.feedthrough and not diagnosis.may_be_fed_back:
        yield "The outputs follow the inputs within one sample. The model takes that for a direct feedthrough."
    if diagnosis.drifts:
        yield "The log has a wandering load or a drift, which is no part of the model. Integral action rejects a load."
    if diagnosis.unused:
        yield f"The last {diagnosis.unused} samples are left out: by then the outputs had grown about a million times."
    if diagnosis.outlier:
        yield f"The largest error, in {diagnosis.outlier}, is far beyond the noise."
    if loop.stable and margin < THIN_MARGIN:
        yield f"The robustness margin is thin: a change of {margin:.1%} in the plant's gain can destabilise the loop."
    if region and region.requested and region.share(loop.poles_on(loop.model.draws)) < 0.5:
        yield f"The data are too noisy to promise the poles' region to within {REGION_SLACK:.0%}."
