"""A model of the plant that runs beside it, and is steered to the set point.

The feedback controller sees only the plant's departure from the model, and its answer w adds to the model's own input.
The model is driven by u − w, where u is what was really applied. So whatever a limit cuts off goes into the model, and
the feedback controller stays in the linear loop that the verdict was passed on: its observer and internal model cannot
wind up. This is model recovery anti-windup. All of it is in discrete time and normalised units.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as sl

from kreisfilter.numerics.lti.systems import System

DISTINCT = 1e-3  # of the largest singular value: sensors that differ by less show the same thing


@dataclass(frozen=True)
class Path:
    """The model's input is U r_f − F (x − X r_f), where r_f is the set point behind a lag.

    Set points have one entry for each output, and those of outputs that do not follow have no effect.
    """

    model: System  # without feedthrough
    X: np.ndarray  # the state at rest under each set point
    U: np.ndarray  # the input likewise
    F: np.ndarray
    lag: float  # the share of the way to the set point that r_f goes in a step
    conditioning: np.ndarray  # from what a limit cuts off to r_f, which so stays near what can be followed (Hanus)

    def alone(self) -> System:
        """From the set point to the model's outputs and then its inputs, with no limits."""
        A, B, C, _ = self.model
        (p, n), on_lagged = C.shape, self.U + self.F @ self.X
        to_u = np.hstack([-self.F, (1 - self.lag) * on_lagged])
        drive = np.vstack([B, np.zeros((p, B.shape[1]))])
        return System(
            sl.block_diag(A, (1 - self.lag) * np.eye(p)) + drive @ to_u,
            self.lag * np.vstack([B @ on_lagged, np.eye(p)]),
            np.vstack([C @ np.eye(n, n + p), to_u]),
            np.vstack([np.zeros((p, p)), self.lag * on_lagged]),
        )

    def beside(self, feedback: System) -> System:
        """From (y, r, applied u) to (wanted u, w). The state is the feedback controller's, the model's, and r_f."""
        path, (p, n), m = self.alone(), self.model.C.shape, self.model.inputs
        sizes = [feedback.order, n + p, p, p, m]
        own, modelled, y, r, u = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
        departure = y - path.C[:p] @ modelled
        w = feedback.C @ own + feedback.D @ departure
        wanted = w + path.C[p:] @ modelled + path.D[p:] @ r
        cut_off = np.vstack([self.model.B @ (u - wanted), self.conditioning @ (u - wanted)])
        following = np.vstack([feedback.A @ own + feedback.B @ departure, path.A @ modelled + path.B @ r + cut_off])
        A, B = np.split(following, [len(following)], axis=1)
        C, D = np.split(np.vstack([wanted, w]), [len(following)], axis=1)
        return System(A, B, C, D)

    def departure(self, feedback: System) -> np.ndarray:
        """y less the model's, from the state of `beside` and y."""
        p = self.model.outputs
        return np.hstack([np.zeros((p, feedback.order)), -self.model.C, np.zeros((p, p)), np.eye(p)])

    def at_rest(self, feedback: System) -> np.ndarray:
        """The state of `beside` under each set point."""
        p = self.model.outputs
        return np.vstack([np.zeros((feedback.order, p)), self.X, np.eye(p)])

    def off_rest(self, feedback: System) -> np.ndarray:
        """What to add to that, from y, for a model that has those very outputs and is as still as it can be."""
        (A, _, C, _), p = self.model, self.model.outputs
        seen, unseen = np.linalg.pinv(C, rcond=DISTINCT), sl.null_space(C, rcond=DISTINCT)
        motion = C @ (A - np.eye(len(A)))
        still = seen - unseen @ np.linalg.pinv(motion @ unseen, rcond=DISTINCT) @ motion @ seen
        return np.vstack([np.zeros((feedback.order, p)), still @ (np.eye(p) - C @ self.X), np.zeros((p, p))])


def closed(law: System, plant: System) -> System:
    """`beside` around a sampled plant or a stack, with no limits: from (set point, load) to y.

    The state is the plant's, and then the law's.
    """
    p, m = plant.outputs, plant.inputs
    by_y, by_r, by_u = np.split(law.B, [p, 2 * p], axis=1)
    to_u, of_y, of_r = law.C[:m], law.D[:m, :p], law.D[:m, p : 2 * p]
    sizes = [plant.order, law.order, p, m]
    x, own, r, load = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
    u = np.linalg.inv(np.eye(m) - of_y @ plant.D) @ (to_u @ own + of_r @ r + of_y @ (plant.C @ x + plant.D @ load))
    y = plant.C @ x + plant.D @ (u + load)
    following = np.concatenate([plant.A @ x + plant.B @ (u + load), law.A @ own + by_y @ y + by_r @ r + by_u @ u], -2)
    order = plant.order + law.order
    return System(following[..., :order], following[..., order:], y[..., :order], y[..., order:])
