"""A component whose linked parameter differs by row, with the row's exposure and covariates.

A fit's own parameters are those of a row at the terms' centres, which keeps it well conditioned whatever the
terms' units are. Results report them at the *origin*: exposure 1 and all terms 0.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...arrays import FloatArray
from ...contracts.parameters import ByName, Parameter
from ...indicators.design import Design, Term, centred_terms, coefficient_label
from ...limits import LARGEST_EFFECT
from ...optimiser.blocks import ParameterSet
from .capped import capped, uncapped
from .components import Component

#: The origin may lie far from the data, as the year 0 does. Beyond this eta, a parameter's variance overflows.
_FURTHEST_ORIGIN = 300
#: A probability that is 1 only by rounding is given as this, since it is not on its edge.
_NEARLY_ONE = np.nextafter(1, 0)


@dataclass(frozen=True, kw_only=True)
class Coefficient(Parameter):
    """The effect of one unit of a term on eta. Its coordinate is the effect of ``scale`` units."""

    # Its ends are caps, which it reaches exactly, and in large units every value is near them.
    at_end: ClassVar[float] = 0.0

    scale: float = 1.0

    @classmethod
    def of(cls, term: Term, eta_unit: float = 1.0) -> "Coefficient":
        return cls(coefficient_label(term.name), scale=term.scale / eta_unit, typical=(0.0, 0.0))

    @property
    def domain(self) -> tuple[float, float]:
        return (-LARGEST_EFFECT / self.scale, LARGEST_EFFECT / self.scale)

    @property
    def edges(self) -> tuple[float, float]:
        return (-LARGEST_EFFECT - 1, LARGEST_EFFECT + 1)

    def constrain(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        value, slope = capped(z[:, 0], -LARGEST_EFFECT, LARGEST_EFFECT)
        return value / self.scale, slope / self.scale

    def unconstrain(self, value: FloatArray) -> FloatArray:
        return uncapped(value * self.scale, -LARGEST_EFFECT, LARGEST_EFFECT)[:, None]


class Regression(ParameterSet):
    """A component's own parameters, and then a coefficient for each of the ``terms``."""

    def __init__(self, component: Component, design: Design, terms: Sequence[Term]) -> None:
        self.component, self.design, self.terms = component, design, tuple(terms)
        self.coefficients = [Coefficient.of(term, component.eta_unit) for term in terms]
        super().__init__([*component.parameters, *self.coefficients])

    def eta(self, z: FloatArray, rows: FloatArray) -> FloatArray:
        """Return what moves the linked parameter in each of these rows of the design."""
        values = self.values_of_one(z)
        coefficients = np.array([values[p.name] for p in self.coefficients])
        return self.design.log_exposure(rows) + centred_terms(self.terms, rows) @ coefficients

    def derived(self, values: ByName) -> ByName:
        return self.component.derived(values)

    def at_origin(self, values: ByName) -> ByName:
        eta = origin_eta(self.terms, values) - np.log(self.design.exposure_unit)
        return moved_to_origin(self.component, values, eta)


def origin_eta(terms: Sequence[Term], coefficients: Mapping[str, FloatArray]) -> FloatArray:
    """Return what these terms add to eta in a row where all are 0."""
    return np.asarray(-sum(coefficients[coefficient_label(term.name)] * term.centre for term in terms))


def moved_to_origin(component: Component, values: ByName, eta: FloatArray) -> ByName:
    """Return the values with the linked one moved by eta, or NaN if that is too far to compute.

    One on an edge is a limit, and stays there. Any other is not clipped, as it would be in a fit.
    """
    if not np.any(eta):
        return values
    linked, link = component.linked, component.link
    value = values[linked.name]
    eta = np.broadcast_to(eta, len(value))
    if link.scale != "identity":
        eta = np.where(np.abs(eta) > _FURTHEST_ORIGIN, np.nan, eta)
    moved = link.move(value, eta, values)
    if linked.domain == (0, 1):
        moved = np.minimum(moved, _NEARLY_ONE)
    return {**values, linked.name: np.where(np.isin(value, linked.domain), value, moved)}
