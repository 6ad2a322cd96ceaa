"""Plain, slow equivalents of the array functions."""

import numpy as np


def looped(F, G, w, x):
    states = []
    for sample in w.T:
        states.append(x)
        x = F @ x + G @ sample
    return np.array(states).T
