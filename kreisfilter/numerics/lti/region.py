"""A region of the complex plane for a loop's poles."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

REGION_SLACK = 0.1  # share by which the poles on the real plant may miss the region


@dataclass(frozen=True)
class Region:
    """Poles with a real part below −decay and at least this damping ratio. By default, the stable ones."""

    decay: float = 0.0
    damping: float = 0.0

    @property
    def requested(self) -> bool:
        """Whether it asks for more than stability."""
        return bool(self.decay or self.damping)

    def holds(self, poles: np.ndarray, slack: float = 0.0) -> np.ndarray:
        """For each pole, whether it is in the region once both limits are eased by the share `slack`."""
        return -poles.real > (1 - slack) * np.maximum(self.decay, self.damping * abs(poles))

    def share(self, poles: np.ndarray) -> float:
        """Of a stack of loops' poles, the share of loops that keep the region to within `REGION_SLACK`."""
        return float(self.holds(poles, REGION_SLACK).all(axis=-1).mean())

    def with_decay(self, decay: float) -> Region:
        """The part of the region that decays at least this fast."""
        return replace(self, decay=max(self.decay, decay))

    def tightened(self, by: float) -> Region:
        """A smaller region: the decay larger by this share, and the damping's angle smaller."""
        damping = np.cos(np.arccos(self.damping) / (1 + by)) if self.damping else 0.0
        return Region(self.decay * (1 + by), damping)
