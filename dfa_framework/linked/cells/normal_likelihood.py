"""The likelihood of normal columns in closed form, as the optimiser sees it. Its steps are Fisher's scoring."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from ...arrays import FloatArray
from ...optimiser.likelihood import Hints, Maximum, Start
from ...optimiser.serial import Evaluation, SerialLikelihood
from ..likelihood import RESAMPLE_PRECISION, Curvature, Progress
from .likelihood import CellLikelihood
from .normal import MultivariateNormal, Products
from .starts import first_start

#: The promised gain at which a run stops.
_PRECISION = 1e-8
#: Scoring is slow where the model is far from the data, so after these steps the gradients teach the curvature.
_SCORING_STEPS = 6
#: A start leaves each column at least this share of its variance.
_LEAST_UNIQUE = 0.2
#: The step of the gradient's differences.
_STEP = 1e-5


class NormalLikelihood(CellLikelihood, SerialLikelihood[Sequence[MultivariateNormal]]):
    """The rows' Gaussians, where something needs them, are their exact posteriors."""

    def __init__(self, products: Sequence[Products], seed: int, progress: Progress) -> None:
        super().__init__([group.layout for group in products], seed, progress)
        self._products = products
        # Rows that miss the same cells are evaluated as one.
        self.n_cells = sum(group.answered.size for group in products)
        self.precision = _PRECISION if progress.warm_start is None else RESAMPLE_PRECISION

    def starts(self, hints: Hints) -> list[Start]:
        return [Start(self.guess(0.0, self.coordinates.held))]

    def further_starts(self, z: FloatArray) -> list[Start]:
        return self._simpler_starts(z) if self.resolution.warm_start is None else []

    def guess(self, sharing: float, given: FloatArray) -> FloatArray:
        if self.resolution.warm_start is not None:
            return np.where(np.isnan(given), self.resolution.warm_start, given)
        with np.errstate(all="ignore"):
            z = first_start(self.layouts, given, strength=1.0).z
        # That start has the standardized loadings and the whole variances. Here they share each column's variance.
        shared = z.copy()
        for geometry in self.groups:
            loadings = geometry.loadings(z)
            unique = np.maximum(1 - ((loadings @ geometry.root(z[None])[0]) ** 2).sum(axis=1), _LEAST_UNIQUE)
            for j, (own, places) in enumerate(zip(geometry.components, geometry.own_places, strict=True)):
                present = geometry.loading_places[j] >= 0
                shared[geometry.loading_places[j, present]] = loadings[j, present] * own.error_sd(
                    z[None, places]
                )
                shared[places] = own.with_variance_times(z[None, places], unique[j : j + 1])[0]
        return np.where(np.isnan(given), shared, given)

    def evaluate(
        self, z: FloatArray, near: Sequence[MultivariateNormal] | None = None
    ) -> Evaluation[Sequence[MultivariateNormal]]:
        groups = [MultivariateNormal(products, z) for products in self._products]
        try:
            values, gradients = zip(*(group.log_likelihood() for group in groups), strict=True)
        except np.linalg.LinAlgError:
            values, gradients = (np.nan,), (0 * z,)
        total = float(np.nan_to_num(-sum(values), nan=np.inf, posinf=np.inf))
        return Evaluation(z, total, -np.nan_to_num(np.sum(gradients, axis=0)), groups)

    def information(self, evaluation: Evaluation[Sequence[MultivariateNormal]], renewed: bool) -> FloatArray:
        return Curvature.of(evaluation.z, self._expected(evaluation), self.n).information

    def renews_information(self, steps: int) -> bool:
        return steps <= _SCORING_STEPS

    def refined(self, maximum: Maximum, final: bool) -> Self | None:
        """Only the factors' signs may be left to settle."""
        is_turned = np.allclose(self.turned(maximum.z), self.coordinates.fold(maximum.z))
        if is_turned or self.resolution.rounds:
            return None
        return type(self)(self._products, self._seed, replace(self.resolution, rounds=1))

    def resumed(self, z: FloatArray) -> FloatArray:
        return self.turned(z)

    def accurate_around(self, z: FloatArray, value: float) -> Self:
        return self

    def hessian(self, z: FloatArray) -> FloatArray:
        """With no missing cell it is the expected one, from which classical factor analysis takes its errors.

        A sandwich needs the observed one. And on an edge only that shows whether the fit has converged.
        """
        here, is_complete = self.evaluate(z), all(group.answered.all() for group in self._products)
        if is_complete and not self.layouts[0].rows.is_clustered and not self.may_reach_edge(z).any():
            return self.identified(self._expected(here), z)
        steps = _STEP * np.eye(len(z))
        observed = np.array([self.evaluate(z + step).gradient - here.gradient for step in steps]) / _STEP
        return self.identified((observed + observed.T) / 2, z)

    @staticmethod
    def _expected(evaluation: Evaluation[Sequence[MultivariateNormal]]) -> FloatArray:
        try:
            return np.asarray(np.nan_to_num(sum(group.information() for group in evaluation.state)))
        except np.linalg.LinAlgError:
            return np.eye(len(evaluation.z))
