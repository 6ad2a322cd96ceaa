"""Pictures of an experiment and of a design.

Each function draws on the axes that it is given, or on a new figure, and never calls ``show``. It returns a
``control.ControlPlot``, whose ``figure``, ``axes`` and ``lines`` are what it drew. A legend sits above its axes, so a
title of your own needs room: ``ax.set_title("Mine", loc="left", pad=22)``.
"""

from kreisfilter.plots.bode import frequency_response
from kreisfilter.plots.logged_signals import experiment
from kreisfilter.plots.model_errors import free_run, prediction
from kreisfilter.plots.order_gap import singular_values
from kreisfilter.plots.overview import summary
from kreisfilter.plots.pole_map import poles
from kreisfilter.plots.sensitivities import sensitivity
from kreisfilter.plots.set_points import set_point_response
from kreisfilter.plots.step_response import response

__all__ = [
    "experiment",
    "free_run",
    "frequency_response",
    "poles",
    "prediction",
    "response",
    "sensitivity",
    "set_point_response",
    "singular_values",
    "summary",
]
