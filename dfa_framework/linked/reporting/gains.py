"""How much a linked factor gains, where a refit without it would cost as much as the whole fit."""

import numpy as np

from ...arrays import IntArray
from ...model.reporter import FittedModel
from ...model.structure import Part, Structure
from ...optimiser.blocks import Node
from ...optimiser.likelihood import VastLikelihood
from ..likelihood import LinkedLikelihood
from ..parameters.factors import FactorParameters

#: The cells, over all the factors of a part, up to which those that share their columns are refitted.
_REFIT_CELLS = 180_000
#: A wide table's fit is quick for its cells, and a refit would add half as much again.
_WIDE_REFIT_CELLS = 50_000


def quick_gains(fitted: FittedModel, one_refit: bool = False) -> dict[Node, float]:
    """Return the gains that need no refit, and NaN for those whose refit would take too long.

    Without a factor that has its columns to itself, the other factors keep their estimates, and those
    columns are fitted alone. The loss is then their probability given the rest of the row, which is known.
    With ``one_refit``, all the factors of a part are measured against the same structure.
    """
    gains: dict[Node, float] = {}
    for part, likelihood in fitted.likelihoods.items():
        if part.is_related:
            gains |= dict.fromkeys(part.members, np.nan)
        elif isinstance(likelihood, LinkedLikelihood) and part.factors:
            gains |= _gains_in_part(fitted, part, likelihood, one_refit)
    return gains


def _gains_in_part(
    fitted: FittedModel, part: Part, likelihood: LinkedLikelihood, one_refit: bool
) -> dict[Node, float]:
    structure, sample = fitted.structure, fitted.sample
    geometry, free = likelihood.groups[0], likelihood.coordinates.free
    tied = {node for tie in sample.model.constraints.ties for node, _ in tie}
    separate = [factor for factor in geometry.factors.factors if _is_separate(structure, factor)]
    gains: dict[Node, float] = {}
    n_refits = 1 if one_refit else len(part.factors) - len(separate)
    most_cells = _WIDE_REFIT_CELLS if isinstance(likelihood, VastLikelihood) else _REFIT_CELLS
    if n_refits * likelihood.n_cells > most_cells:
        gains = dict.fromkeys(part.members, np.nan)
    if not separate:
        return gains
    alone = fitted.scores_alone([j for factor in separate for j in structure.below(factor) if j not in tied])
    for factor in separate:
        below = structure.below(factor)
        if not tied.isdisjoint(below):
            continue
        columns = [part.indicators.index(j) for j in below]
        # Only the difference counts, so the rest of the row's likelihood is left out of both.
        with_factor = sample.criterion(
            part, -likelihood.log_predictive(fitted.examined[part].z, columns), int(free.sum())
        )
        without = sum(alone[j] for j in below)
        rest = Part(part.indicators, frozenset(f for f in part.factors if f[0] != factor))
        if rest.factors:
            n_rest = free.sum() - free[_places(likelihood, factor, [*below, factor])].sum()
            without += sample.criterion(rest, 0, int(n_rest))
        gains[factor] = without - with_factor
    return gains


def _is_separate(structure: Structure, factor: Node) -> bool:
    """Say whether a factor has no parent, and its members are columns with no other."""
    return not structure.parents(factor) and all(
        isinstance(member, int) and structure.parents(member) == [factor]
        for member in structure.members[factor]
    )


def _places(likelihood: LinkedLikelihood, factor: Node, nodes: list[Node]) -> IntArray:
    """Return the coordinates, in every group, of these nodes' own parameters and of the factor's correlations."""
    blocks = likelihood.coordinates.by_block.items()
    places = [
        own
        for block, own in blocks
        if block.node in nodes and not isinstance(block.parameters, FactorParameters)
    ]
    for geometry in likelihood.groups:
        k = geometry.factors.factors.index(factor)
        places.append(geometry.factor_places[[k in ends for ends in geometry.factors.ends]])
    return np.unique(np.concatenate(places))
