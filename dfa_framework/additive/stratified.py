"""Tables whose entries each belong to a stratum of the design."""

import numpy as np

from ..arrays import FloatArray, IntArray
from ..contracts.links import Link
from ..contracts.parameters import ByName
from ..indicators.design import centred_terms
from ..model.columns.components import FURTHEST_ETA, Distribution
from ..model.columns.regression import Regression

#: An entry is one integer, with its value in this many low bits and its stratum above. Values need fewer.
VALUE_BITS = 26


class Stratified(Distribution):
    """A regression in each of these rows of a design."""

    def __init__(self, regression: Regression, design: FloatArray) -> None:
        component = regression.component
        has_gradient = component.has_gradient and type(component.link).pull_back is not Link.pull_back
        super().__init__(component.name, regression.parameters, has_gradient)
        self.regression, self.component, self.support = regression, component, component.support
        self._log_exposure = regression.design.log_exposure(design)
        self._terms = np.ascontiguousarray(centred_terms(regression.terms, design).T)

    def totals(self, x: IntArray) -> IntArray:
        return x & ((1 << VALUE_BITS) - 1)

    def _strata(self, x: IntArray) -> IntArray:
        return x >> VALUE_BITS

    def _evaluate(self, x: IntArray, values: ByName, with_gradient: bool) -> tuple[FloatArray, ByName]:
        regression, strata = self.regression, self._strata(x)
        terms = dict(
            zip((p.name for p in regression.coefficients), self._terms.take(strata, axis=1), strict=True)
        )
        eta = self._log_exposure.take(strata)
        for name, term in terms.items():
            eta = eta + values[name] * term
        moved, name = self.component.moved(values, eta), self.component.linked.name
        log, gradient = self.component._evaluate(self.totals(x), moved, with_gradient)
        if not with_gradient:
            return log, {}
        eta = np.clip(eta, -FURTHEST_ETA, FURTHEST_ETA)
        pulled = self.component.link.pull_back(values[name], eta, moved[name], gradient[name])
        assert pulled is not None
        by_value, by_eta = pulled
        return log, {**gradient, name: by_value, **{label: by_eta * term for label, term in terms.items()}}


class ByRow(Stratified):
    """The same for real values, whose last axis runs over the rows of the design."""

    def totals(self, x: IntArray) -> IntArray:
        return x

    def _strata(self, x: IntArray) -> IntArray:
        return np.arange(x.shape[-1])
