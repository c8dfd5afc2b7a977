"""What an additive model says of a fit."""

from functools import partial

import numpy as np

from ..arrays import FloatArray
from ..contracts.modifiers import ObservationModifier
from ..errors import Notice
from ..model.columns.components import Component
from ..model.columns.regression import Regression
from ..model.consistency import consistency
from ..model.reporter import Figure, FittedModel, Reporter, Variables
from ..model.structure import Structure
from ..optimiser.blocks import Block, Node, ParameterSet, Point
from ..optimiser.uncertainty import delta_method
from .advice import advice
from .model import AdditiveModel
from .own_moments import component_moments
from .whole_effects import whole_effects

#: A loading on an edge is reported as that edge, which it misses by less than this many digits.
_DIGITS = 9


class AdditiveReporter(Reporter[AdditiveModel]):
    def figures(self, fitted: FittedModel, group: int) -> dict[str, Figure]:
        """A loading is the share of the factor that reaches the indicator, and a standardized one their correlation."""
        structure, population = fitted.structure, fitted.population.groups[group]
        d, correlation = len(self.model.names), population.moments.correlation
        members = list(map(structure.below, structure.factors))
        has_effects = bool(members and self.model.design.terms)
        standardized = np.zeros((d, len(members)))
        for k, below in enumerate(members):
            standardized[below, k] = correlation[below, d + k]
        common = correlation[:d, :d].copy()
        np.fill_diagonal(common, population.moments.explained.sum(axis=1) / population.moments.sd[:d] ** 2)
        return {
            "loading": Figure(self._loadings(structure, population.point)),
            "standardized_loading": Figure(standardized),
            "factor_correlation": Figure(correlation[d:, d:]),
            **consistency(population, members, standardized, common),
            **(self._factor_moments(fitted, group) if self.model.design.groups else {}),
            **({"whole_coefficient": whole_effects(self.model, fitted, group)} if has_effects else {}),
        }

    def variables(self, fitted: FittedModel) -> Variables:
        states = {
            factor: likelihood.resolution if self.model.edge else 0
            for part, likelihood in fitted.likelihoods.items()
            for factor in part.members
        }
        return {
            "factor_states": ("factor", np.array([states[f] for f in fitted.structure.factors], dtype=int))
        }

    def advice(self, fitted: FittedModel) -> list[Notice]:
        return advice(self.model, fitted)

    def describe_factors(self, main: Component) -> list[str]:
        plugins = (self.model.factor_family, *self.model.factor_modifiers)
        factors = " with ".join(p.shown_name for p in plugins if not isinstance(p, ObservationModifier))
        words = [] if factors == main.name else [f"factors: {factors}"]
        return [*words, f"loadings: {self.model.edge.name}"] if self.model.edge else words

    def _loadings(self, structure: Structure, point: Point) -> FloatArray:
        edge, loadings = self.model.edge, np.zeros((len(self.model.names), len(structure.factors)))
        for j in range(len(loadings)):
            node: Node = j
            share = 1.0
            while parents := structure.parents(node):
                if edge is not None:
                    share *= round(edge.share_kept(point[Block(node, edge)]), _DIGITS)
                (node,) = parents
                loadings[j, structure.factors.index(node)] = share
        return loadings

    def _factor_moments(self, fitted: FittedModel, group: int) -> dict[str, Figure]:
        """Return the mean and the variance of each factor's own component at the origin."""
        factors = fitted.structure.factors
        values, errors = np.full((2, len(factors), 2), np.nan)
        for coordinates, examined in fitted.reported.values():
            for block, places in coordinates.by_block.items():
                if block.group == group and block.node in factors and block.parameters is not self.model.edge:
                    k, moments = factors.index(block.node), partial(_moments, block.parameters)
                    values[k] = moments(examined.z[None, None, places])
                    errors[k] = delta_method(moments, places[None], examined).std_error
        return {name: Figure(values[:, i], errors[:, i]) for i, name in enumerate(("mean", "variance"))}


def _moments(parameters: ParameterSet, z: FloatArray) -> FloatArray:
    """Return a component's mean and variance (point, 1, 2) at the origin, from coordinates (point, 1, coordinate)."""
    component = parameters.component if isinstance(parameters, Regression) else parameters
    assert isinstance(component, Component)
    at_origin = parameters.at_origin(parameters.values(z[:, 0]))
    return component_moments(component, {p.name: at_origin[p.name] for p in component.parameters}, len(z))[
        :, None
    ]
