"""The limits that can be had when those that were asked for cannot."""

from __future__ import annotations

import numpy as np

from kreisfilter.errors import InfeasibleError
from kreisfilter.synthesis.regulation.aim import Aim
from kreisfilter.synthesis.regulation.measures import NOISE_GAIN, SENSITIVITY
from kreisfilter.synthesis.regulation.search import Search
from kreisfilter.synthesis.regulation.tuning import Kind

# Times the least peak. At the least one itself the integral action vanishes, or the other peak has no bound.
SENSITIVITY_ROOM = 1.1
NOISE_ROOM = 2.0
# Robustness comes before a noise gain that was not stated. That is tripled if it lowers the sensitivity by this share,
# and again if that meets the limit. For a stated limit, it is tripled twice as often.
TRIPLINGS = 2
WORTH_THE_NOISE = 0.2


def attainable(search: Search[Kind], aim: Aim) -> tuple[Aim, Kind, float]:
    """The aim with its limits raised as far as need be, a controller within them, and that one's peak sensitivity.

    A limit that the user stated is raised only if the other cannot make up for it.
    """
    quietest, noise_gain = search.best(aim.within(sensitivity=np.inf), NOISE_GAIN)
    if quietest is None:  # the plant needs a loop as fast as the sampling, which the verdict will say
        aim = aim.within(unseen_gain=np.inf)
        quietest, noise_gain = search.best(aim.within(sensitivity=np.inf), NOISE_GAIN)
    if quietest is None:
        raise InfeasibleError("No regulator could be tuned on this model. Take a longer log.")
    if aim.limits.noise_gain < (1 if aim.noise_gain_stated else NOISE_ROOM) * noise_gain:
        aim = aim.within(noise_gain=NOISE_ROOM * noise_gain)
    calmest, sensitivity = search.best(aim, SENSITIVITY, quietest)
    for tripling in range(0 if aim.noise_gain_stated else TRIPLINGS * (2 if aim.sensitivity_stated else 1)):
        if sensitivity <= aim.limits.sensitivity:
            break
        noisier = aim.within(noise_gain=3 * aim.limits.noise_gain)
        found, peak = search.best(noisier, SENSITIVITY, calmest)
        meets_limit = peak <= aim.limits.sensitivity
        worth_it = tripling == 0 and peak <= (1 - WORTH_THE_NOISE) * sensitivity
        if not (meets_limit or worth_it or (aim.sensitivity_stated and peak <= sensitivity)):
            break
        aim, calmest, sensitivity = noisier, found, peak
    if aim.limits.sensitivity < sensitivity:
        aim = aim.within(sensitivity=SENSITIVITY_ROOM * sensitivity)
    return aim, calmest or quietest, sensitivity
