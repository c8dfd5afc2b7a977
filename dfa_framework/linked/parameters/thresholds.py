"""A rating's probabilities with its thresholds as the parameters, so that `fixed` and `equal` can reach those."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...arrays import FloatArray
from ...contracts.links import cumulative
from ...contracts.parameters import Parameter
from ...contracts.response_model import LatentResponse
from ...model.columns.capped import capped, uncapped

THRESHOLD = "threshold"
#: Every coordinate stops here. A probit's tail is then still a number.
_FURTHEST = 30.0
#: The least probability of an answer, and the step of the differences.
_LEAST, _STEP = 1e-200, 1e-6


@dataclass(frozen=True, kw_only=True)
class Thresholds(Parameter):
    """An *anchor* has its own value as its coordinate. Any other threshold is a step from its neighbour."""

    at_end: ClassVar[float] = 1e-12

    count: int
    #: In order, from 0.
    anchors: tuple[int, ...]
    #: What gives them their scale, if that is not the logit.
    response: LatentResponse | None

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(f"{THRESHOLD}{c + 1}" for c in range(self.count))

    @property
    def domain(self) -> tuple[float, float]:
        return (-_FURTHEST, _FURTHEST)

    @property
    def edges(self) -> tuple[float, float]:
        return (-_FURTHEST - 1, _FURTHEST + 1)

    @property
    def shares_coordinates(self) -> bool:
        return True

    def value_at(self, z: FloatArray, earlier: Mapping[str, FloatArray]) -> FloatArray:
        return self._probabilities(self._thresholds(capped(z, *self.domain)[0]))

    def constrain(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        changes = [
            self.value_at(z + step, {}) - self.value_at(z - step, {}) for step in _STEP * np.eye(self.count)
        ]
        return self.value_at(z, {}), np.stack(changes, axis=2) / (2 * _STEP)

    def unconstrain(self, value: FloatArray) -> FloatArray:
        thresholds = self._of(value).clip(*self.domain)
        z = thresholds.copy()
        with np.errstate(all="ignore"):
            for c, neighbour, ceiling in self._steps():
                z[:, c] = np.log(np.abs(thresholds[:, c] - thresholds[:, neighbour]))
                if ceiling is not None:
                    z[:, c] -= np.log(thresholds[:, ceiling] - thresholds[:, c])
        return uncapped(np.nan_to_num(z), *self.domain)

    def by_label(self, value: FloatArray) -> dict[str, FloatArray]:
        return dict(zip(self.labels, self._of(value).T, strict=True))

    def from_labels(self, labelled: FloatArray) -> FloatArray:
        # Where only the anchors are given, the others are put in order about them.
        in_order = (np.diff(labelled) > 0).all()
        return self._probabilities(labelled[None] if in_order else self._thresholds(labelled[None]))

    def _steps(self) -> list[tuple[int, int, int | None]]:
        """Return each other threshold, after the neighbour that it steps from, and with any anchor that stops it."""
        first = self.anchors[0]
        later = [c for c in range(first, self.count) if c not in self.anchors]
        upward = [(c, c - 1, next((anchor for anchor in self.anchors if anchor > c), None)) for c in later]
        return [*((c, c + 1, None) for c in reversed(range(first))), *upward]

    def _thresholds(self, z: FloatArray) -> FloatArray:
        thresholds = z.copy()
        for c, neighbour, ceiling in self._steps():
            step = np.exp(z[:, c]) * (c - neighbour)
            if ceiling is not None:
                step *= (thresholds[:, ceiling] - thresholds[:, neighbour]) / (1 + step)
            thresholds[:, c] = thresholds[:, neighbour] + step
        return np.maximum.accumulate(thresholds, axis=1)

    def _probabilities(self, thresholds: FloatArray) -> FloatArray:
        from scipy.special import expit

        above = self.response.exceeding(thresholds, 0.0) if self.response else expit(-thresholds)
        return np.maximum(-np.diff(above, axis=1, prepend=1, append=0), _LEAST)

    def _of(self, probabilities: FloatArray) -> FloatArray:
        below, above = (side[:, 1:-1].clip(_LEAST, 1) for side in cumulative(probabilities))
        return self.response.threshold(above, 0.0) if self.response else np.log(below / above)
