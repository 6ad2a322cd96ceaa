"""Tune a controller's parameters by sequential quadratic programming.

There is a limit at every frequency for every plant, but few of them bind. So the search watches the worst plant at
each frequency, then adds the places where its result breaks a limit, until none does (an exchange method).
"""

from __future__ import annotations

from functools import lru_cache
from typing import ClassVar, Generic, Protocol, Self, TypeVar

import numpy as np
from scipy.optimize import minimize

from kreisfilter.numerics.linalg.matrices import symmetric_power
from kreisfilter.numerics.lti.systems import System
from kreisfilter.synthesis.regulation.measures import Derivatives, Measures
from kreisfilter.synthesis.regulation.sweep import Sweep

EXCHANGES = 16
ITERATIONS = 60  # in one exchange
TOLERANCE = 2e-4  # of the logarithm of what is minimised
UNSCALED_TOLERANCE = 2e-5  # without the metric's scaling, a step can be short long before the optimum
ROOM = 0.004  # share of a limit that is left for the gaps of the grid, and for plants that are not watched
NEAR = 0.3  # of its peak: a lesser gain at a lower frequency is not watched at first
FAR_OUT = 1.3  # times a limit: a result beyond this shows what to watch, but is no place to go on from
NEARLY_BINDING = 0.95  # of its limit: a greater gain joins those that are watched
MOST_JOINING = 4  # plants at one frequency in one exchange, if they break a limit
SETTLED = 0.005  # a further exchange that changes the cost by a smaller share is the last
UNSTABLE = 1e3  # the cost that sends a line search back
HALVINGS = 12
STEP = 2.0  # the length of a unit step of the search, in the metric of the measures
EXCESS_PRICE = 100.0  # an excess of 1% over a limit costs as much as a factor e in the error
LOWERED, EXCESS = -2, -1  # places among a search's variables
RIDGE = 1e-7  # of the metric's diagonal, for combinations of parameters that change nothing


class Tunable(Protocol):
    """A controller in normalised units, for u = K y."""

    moves_poles: ClassVar[bool]  # of the loop on the fitted plant

    @property
    def parameters(self) -> np.ndarray: ...

    @property
    def bounds(self) -> np.ndarray | None:
        """The lowest and the highest parameters, as two rows. Without bounds the search chooses its own scaling."""

    def with_parameters(self, parameters: np.ndarray) -> Self: ...

    def expanded(self) -> Self:
        """The same controller with all that can be tuned. A start need not carry that until it is chosen."""

    def system(self) -> System: ...

    def sampled(self, period: float) -> Self: ...

    def response(self, sweep: Sweep) -> tuple[np.ndarray, Derivatives]:
        """K as (frequency, input, output), and how it changes with the parameters."""


Kind = TypeVar("Kind", bound=Tunable)


def tune(measures: Measures, start: Kind, lowered: int | None = None) -> tuple[Kind | None, float]:
    """The controller near `start` with the least error within the limits, and that error; or None and inf.

    With `lowered`, that kind of peak is minimised instead, whatever its limit. `start` must stabilise all the plants.
    """
    sweep, limits = measures.sweep, np.array(measures.aim.limits)
    hard = np.arange(len(limits)) != lowered
    current, best, least = start, None, np.inf
    origin, origin_excess = start, np.inf
    places = np.empty((0, 3), int)
    for exchange in range(EXCHANGES + 1):
        K = current.response(sweep)[0]
        gains = measures.gains(K)
        peaks = gains.max(axis=(1, 2))
        cost = measures.error(K) if lowered is None else float(peaks[lowered])
        excess = (peaks / limits)[hard].max()
        settled = excess <= 1 and exchange > 0 and (lowered is None or cost > (1 - SETTLED) * least)
        if excess <= 1 and cost < least:
            best, least = current, cost
        if settled or exchange == EXCHANGES:
            break
        if excess < max(origin_excess, FAR_OUT):
            origin, origin_excess = current, excess
        levels = np.where(hard, (1 - ROOM) * limits, peaks)
        places = np.unique(np.vstack([places, _worst_places(gains / levels[:, None, None], exchange == 0)]), axis=0)
        found, unavoidable = _Program(measures, origin, places, levels, lowered).solve()
        if unavoidable > ROOM:
            break
        current = _last_stable(sweep, origin, found)
    return best, least


def _worst_places(shares: np.ndarray, first: bool) -> np.ndarray:
    """Rows of (kind, frequency, plant), from each gain's share of its limit. At first, any gain may come to bind.

    With many signals, several plants bind at one frequency. Adding only the worst would take an exchange for each.
    """
    ranked = np.sort(shares, axis=2)
    worst = ranked[..., -1]
    watched = worst > (NEAR * worst.max(axis=1, keepdims=True) if first else NEARLY_BINDING)
    if first:
        watched |= np.logical_or.accumulate(watched, axis=1) & (np.arange(worst.shape[1]) % 2 == 0)
    places = np.column_stack([*np.nonzero(watched), shares.argmax(axis=2)[watched]])
    breaking = shares > np.maximum(ranked[..., -MOST_JOINING - 1, None], 1)
    return places if first else np.vstack([places, np.argwhere(breaking)])


def _last_stable(sweep: Sweep, stable: Kind, found: Kind) -> Kind:
    """A step can jump past a peak on a plant that is not watched, into instability."""
    for _ in range(HALVINGS):
        if sweep.holds_all(found.system()):
            return found
        found = found.with_parameters((stable.parameters + found.parameters) / 2)
    return stable


class _Program(Generic[Kind]):
    """One search, under the limits at the watched places.

    Its variables are the scaled change of the parameters, and two logarithms: of the `lowered` peak over its level, and
    of the excess over the other limits. That excess has a high price. It keeps every subproblem feasible.
    """

    def __init__(
        self, measures: Measures, start: Kind, places: np.ndarray, levels: np.ndarray, lowered: int | None
    ) -> None:
        self.measures, self.start, self.places, self.lowered = measures, start, places, lowered
        self.levels = levels[places[:, :1]]
        self.logarithm = np.where(places[:, :1] == lowered, LOWERED, EXCESS)  # that lifts each place's level
        self.scaling = np.eye(len(start.parameters))
        if start.bounds is None:
            metric = measures.metric(*start.response(measures.sweep))
            sizes = np.sqrt(np.diag(metric))
            sizes = np.maximum(sizes, RIDGE * sizes.max())
            whitening = symmetric_power(metric / sizes / sizes[:, None] + RIDGE * self.scaling, -0.5)
            self.scaling = STEP * whitening / sizes[:, None]
        self._response = lru_cache(1)(lambda key: self._controller(np.frombuffer(key)).response(measures.sweep))
        self._gains = lru_cache(1)(lambda key: measures.gains_at(self._response(key)[0], places))

    def solve(self) -> tuple[Kind, float]:
        """The controller, and the logarithm of its excess."""
        start, x = self.start, np.zeros(len(self.scaling) + 2)
        x[EXCESS] = np.log(max(1 - self._slack(x).min(), 1))
        bounds = [(None, None)] * len(self.scaling) if start.bounds is None else (start.bounds - start.parameters).T
        x = minimize(
            self._cost,
            x,
            jac=True,
            method="SLSQP",
            bounds=[*bounds, (None, None), (0, None)],
            constraints={"type": "ineq", "fun": self._slack, "jac": self._slack_slopes},
            options={"maxiter": ITERATIONS, "ftol": TOLERANCE if start.bounds is None else UNSCALED_TOLERANCE},
        ).x
        return self._controller(x), x[EXCESS]

    def _controller(self, x: np.ndarray) -> Kind:
        return self.start.with_parameters(self.start.parameters + self.scaling @ x[:LOWERED])

    def _cost(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        slopes = np.zeros(len(x))
        if self.start.moves_poles and not self.measures.sweep.holds_fitted(self._controller(x).system()):
            return UNSTABLE, slopes
        slopes[EXCESS] = EXCESS_PRICE
        if self.lowered is not None:
            slopes[LOWERED] = 1
            return float(slopes @ x), slopes
        error, by_parameters = self.measures.smooth_error(*self._response(x.tobytes()))
        slopes[:LOWERED] = by_parameters @ self.scaling / error
        return np.log(error) + slopes[EXCESS] * x[EXCESS], slopes

    def _lifted_levels(self, x: np.ndarray) -> np.ndarray:
        return self.levels * np.exp(x[self.logarithm])

    def _slack(self, x: np.ndarray) -> np.ndarray:
        return 1 - (self._gains(x.tobytes()).values / self._lifted_levels(x)).ravel()

    def _slack_slopes(self, x: np.ndarray) -> np.ndarray:
        gains, levels = self._gains(x.tobytes()), self._lifted_levels(x)
        by_parameters = gains.slopes(self._response(x.tobytes())[1]) / levels[..., None]
        by_logarithms = [(gains.values / levels * (self.logarithm == which)).ravel() for which in (LOWERED, EXCESS)]
        return np.column_stack([-by_parameters.reshape(gains.values.size, -1) @ self.scaling, *by_logarithms])
