"""What to do about a loop that the log leaves in doubt, the cheapest first."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from kreisfilter.analysis.experiment_plan import plan_for
from kreisfilter.analysis.loop import Loop
from kreisfilter.text import format_duration

IF_STABLE = "If the plant is stable, pass stable=True."


def stated_fact(loop: Loop) -> str:
    """One under which the loop would hold on the plants that fit, or nothing."""
    model, diagnosis = loop.model, loop.model.diagnosis
    if (
        diagnosis.rest_assumed
        and not Loop(replace(model, draws=model.design_draws), loop.controller, loop.period).unstable_share
    ):
        return "If the plant had settled before the log began, pass at_rest=True."
    if diagnosis.stable or model.growth >= 0:
        return ""
    families = zip([model.draws, *model.rivals], loop.failures, strict=True)
    if any((failed & (np.linalg.eigvals(plants.A).real.max(axis=-1) < 0)).any() for plants, failed in families):
        return ""
    return IF_STABLE


def another_experiment(loop: Loop) -> str:
    """Without a capital, since it may follow other remedies."""
    model, units, plan = loop.model, loop.model.units, plan_for(loop)
    low, high = units.per_second(np.array(plan.doubtful))
    text = (
        f"excite input {units.inputs.names[plan.channel]!r} more between {low:.3g} and {high:.3g} rad/s, and log for "
        f"at least {format_duration(units.seconds(plan.duration()))}"
    )
    if model.logged_controller is not None:
        text += ", with the same controller running"
    elif model.grows_within(plan.duration()):
        text += ", in closed loop if the plant is unstable"
    doubt = " Even that may not be enough." if plan.wanted > plan.duration() else ""
    return f"{text}. next_experiment() gives such an input.{doubt}"


def in_order(cheaper: list[str], last: str) -> str:
    """The remedies that apply, as sentences."""
    sentences = [sentence for sentence in cheaper if sentence]
    return " ".join([*sentences, f"Otherwise, {last}" if sentences else last[0].upper() + last[1:]])
