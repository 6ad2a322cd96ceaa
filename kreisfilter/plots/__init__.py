"""Pictures of an experiment and of a design.

Each function draws on the axes that it is given, or on a new figure, and never calls ``show``. It returns a
``control.ControlPlot``, whose ``figure``, ``axes`` and ``lines`` are what it drew. A legend sits above its axes, so a
title of your own needs room: ``ax.set_title("Mine", loc="left", pad=22)``.
"""

from kreisfilter.plots.decomposition import singular_values
from kreisfilter.plots.overview import summary
from kreisfilter.plots.residuals import prediction
from kreisfilter.plots.signals import experiment
from kreisfilter.plots.spectrum import poles
from kreisfilter.plots.transient import response

__all__ = ["experiment", "poles", "prediction", "response", "singular_values", "summary"]
