"""What a linked model says of itself and of a fit, with stated or found factors, or with rotated ones."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...errors import Notice
from ...model.columns.components import Component
from ...model.reporter import Figure, FittedModel, Reporter, Variables
from ...model.structure import Structure, full_structure
from ...optimiser.blocks import Node, Point
from ..parameters.layout import LinkedLayout
from .advice import advice
from .figures import figures
from .gains import quick_gains
from .partition import variance_partition
from .paths import latent_correlations, path_ends

#: A nested search over this many columns takes some ten seconds, and its time grows with their cube.
_QUICKLY_SEARCHED = 10


class LinkedReporter(Reporter[LinkedLayout]):
    def figures(self, fitted: FittedModel, group: int) -> dict[str, Figure]:
        members = self.factor_indicators(fitted.structure, lambda: fitted.population.groups[group].point)
        return figures(self.model, fitted, group, members)

    def variables(self, fitted: FittedModel) -> Variables:
        outcomes, predictors = path_ends(self.model, fitted.structure)
        ends = {"outcome": outcomes, "predictor": predictors} if outcomes else {}
        return (
            variance_partition(fitted)
            | latent_correlations(fitted)
            | {dim: (dim, np.array(names, dtype=str)) for dim, names in ends.items()}
        )

    def advice(self, fitted: FittedModel) -> list[Notice]:
        return advice(fitted)

    def quick_gains(self, fitted: FittedModel) -> dict[Node, float]:
        return quick_gains(fitted)

    def describe_factors(self, main: Component) -> list[str]:
        stated, words = self.model.stated, f"loadings: {self.model.loadings.name}"
        tops = [factor for factor in stated.factors if not stated.parents(factor)] if stated else []
        pairs = [self.model.correlated(str(a), str(b)) for a, b in combinations(tops, 2)]
        if all(pairs):
            return [words]
        return [f"{words}, {'some factors' if any(pairs) else 'factors'} independent"]

    def beyond_search(self, structure: Structure) -> str:
        if structure.paths or structure.pairs:
            return "no search finds a path or a residual correlation"
        if any(len(structure.parents(node)) > 1 for node in structure.nodes.values()):
            return "no search finds a member of several factors"
        if structure.is_nested and len(self.model.names) > _QUICKLY_SEARCHED:
            return f"a nested search over more than {_QUICKLY_SEARCHED} linked columns is slow"
        return ""


class RotatedReporter(LinkedReporter):
    """Rotated factors have no members of their own, and share one gain. They come in order of size."""

    weakness = "the larger factors leave no more correlation than chance allows, or one fewer fits better"

    def shape(self, structure: Structure) -> str:
        count = len(structure.factors)
        return f"{len(structure.indicators)} by {count}" if count > 1 else super().shape(structure)

    def factor_indicators(self, structure: Structure, point: Callable[[], Point]) -> list[tuple[int, ...]]:
        """A rotated factor is known by the columns that load on it most."""
        if not structure.factors:
            return []
        main = np.abs(self.model.matrices(structure, point()).loadings).argmax(axis=1)
        return [tuple(np.flatnonzero(main == k).tolist()) for k in range(len(structure.factors))]

    def without(self, structure: Structure, factor: Node) -> Structure:
        return full_structure(structure.indicators, len(structure.factors) - 1)

    def quick_gains(self, fitted: FittedModel) -> dict[Node, float]:
        return quick_gains(fitted, one_refit=True)

    def weak(self, fitted: FittedModel, gain: FloatArray, loadings: FloatArray) -> BoolArray:
        beyond_chance = [fitted.sample.parallel_analysis.supports(count) for count in range(1, len(gain) + 1)]
        weak = ~np.logical_and.accumulate(np.array(beyond_chance, dtype=bool))
        weak[-1:] |= gain[-1:] <= 0
        return weak
