"""Likelihoods that are each costly enough to be evaluated alone, and their batch."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from .likelihood import Batch, Likelihood

#: What a likelihood keeps of an evaluation, to give its information or to start the next from.
State = TypeVar("State")


class Evaluation(NamedTuple, Generic[State]):
    """A value and its gradient at a point."""

    z: FloatArray
    value: float
    gradient: FloatArray
    state: State
    #: Whether a run that gets here should end, since the likelihood needs refining first.
    ends_run: bool = False


class SerialLikelihood(Likelihood, Generic[State]):
    """A likelihood that evaluates itself."""

    @classmethod
    def batch(cls, members: Sequence[Self], width: int) -> "SerialBatch":
        return SerialBatch(members, width)

    @abstractmethod
    def guess(self, sharing: float, given: FloatArray) -> FloatArray:
        """Return starting coordinates for this `Start.sharing` that suit those of ``given`` which are not NaN."""

    @abstractmethod
    def evaluate(self, z: FloatArray, near: State | None = None) -> Evaluation[State]:
        """Return the value at a point. ``near`` is the state at the run's best point so far."""

    def value(self, z: FloatArray) -> float:
        """Return the value alone, which may be quicker."""
        return self.evaluate(z).value

    @abstractmethod
    def information(self, evaluation: Evaluation[State], renewed: bool) -> FloatArray:
        """Return a positive definite stand-in for the information: at a run's start, or ``renewed`` on its way."""

    def renews_information(self, steps: int) -> bool:
        """Say whether a run takes the stand-in anew after so many steps, and does not learn it from gradients."""
        return False


class SerialBatch(Batch):
    """It takes its members one after another."""

    members: Sequence[SerialLikelihood[Any]]

    def __init__(self, members: Sequence[SerialLikelihood[Any]], width: int) -> None:
        self.members, self.width = members, width
        #: Each member's last evaluation, since a run that has ended stays at its point; and its best.
        self._last: list[Evaluation[Any] | None] = [None] * len(members)
        self._best = self._last.copy()

    def guess(self, sharing: FloatArray, given: FloatArray) -> FloatArray:
        z = given.copy()
        for row, member, degree in zip(z, self.members, sharing.tolist(), strict=True):
            point = row[: member.coordinates.size]
            if np.isnan(point).any():
                point[:] = member.guess(degree, point)
        return z

    def evaluate(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        values, gradients = np.empty(len(z)), np.zeros(z.shape)
        for i, member in enumerate(self.members):
            point, last, best = z[i, : member.coordinates.size], self._last[i], self._best[i]
            if last is None or not np.array_equal(last.z, point):
                last = self._last[i] = member.evaluate(point.copy(), best.state if best else None)
            values[i], gradients[i, : len(point)] = last.value, last.gradient
            if best is None or last.value <= best.value:
                self._best[i] = last
        return values, gradients

    def evaluate_with_information(self, z: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        values, gradients = self.evaluate(z)
        self._best = self._last.copy()
        return values, gradients, self._information(renewed=False)

    def renewed_information(self, steps: int) -> FloatArray | None:
        is_due = steps > 0 and all(member.renews_information(steps) for member in self.members)
        return self._information(renewed=True) if is_due else None

    def must_end(self) -> BoolArray:
        return np.array([best is not None and best.ends_run for best in self._best])

    def keeping(self, rows: IntArray) -> "SerialBatch":
        kept = SerialBatch([self.members[i] for i in rows], self.width)
        kept._best = [self._best[i] for i in rows]
        return kept

    def _information(self, renewed: bool) -> FloatArray:
        padded = np.zeros((len(self.members), self.width, self.width))
        for matrix, member, best in zip(padded, self.members, self._best, strict=True):
            assert best is not None
            matrix[: len(best.z), : len(best.z)] = member.information(best, renewed)
        return padded
