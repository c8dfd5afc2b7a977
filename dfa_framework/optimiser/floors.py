"""Parameters whose tiny distance from an end of their domain matters, so that they cannot be reported as that end.

Values are kept a little inside their domains. Under truncation that floor can hold up a whole component, whose
other mass has run off beyond the bound; and on vast weights a tiny rate is an ordinary estimate.
"""

import numpy as np

from ..arrays import FloatArray
from ..contracts.parameters import ByName, Parameter, Simplex
from .blocks import Address
from .likelihood import Likelihood, VastLikelihood
from .runs import values_only

#: A parameter is moved this many times as far from its end. It may be rounded if the log-likelihood then changes
#: by less than the second, since rounding it changes about a tenth of that.
_FURTHER, _NO_CHANGE = 10, 0.05


def off_their_ends(likelihood: Likelihood, z: FloatArray) -> set[Address]:
    """Return the parameters, by their names, that lie next to an end and cannot be rounded to it."""
    moves = {} if isinstance(likelihood, VastLikelihood) else _moves(likelihood, z)
    if not moves:
        return set()
    # A floor that holds up the rows and the normaliser alike cancels in the likelihood, and shows in the rows alone.
    likelihoods = [own for own in (likelihood, likelihood.without_normaliser()) if own]
    together = z.copy()
    for moved in moves.values():
        together = np.where(moved != z, moved, together)
    if not _changes(likelihoods, z, [together]).any():
        return set()
    changes = _changes(likelihoods, z, list(moves.values()))
    return {address for address, changed in zip(moves, changes, strict=True) if changed} or set(moves)


def _changes(likelihoods: list[Likelihood], z: FloatArray, points: list[FloatArray]) -> FloatArray:
    """Say for each point whether any of the likelihoods differs there from its value at ``z``."""
    found = values_only(likelihoods, [np.array([z, *points])] * len(likelihoods))
    return np.asarray(np.any([np.abs(values[1:] - values[0]) > _NO_CHANGE for values in found], axis=0))


def _moves(likelihood: Likelihood, z: FloatArray) -> dict[Address, FloatArray]:
    """Return, for each parameter that would be rounded, the point at which it is further from its end."""
    moves = {}
    for block, places in likelihood.coordinates.by_block.items():
        own = block.parameters
        values, rounded = own.values(z[None, places]), own.rounded(z[None, places])
        for p, span in own.spans:
            further = _further(p, values, rounded)
            if further is not None and (isinstance(p, Simplex) or own.has_own_coordinate(p.name)):
                moves[block.address(p.name)] = moved = z.copy()
                moved[places[span]] = p.unconstrain(further)[0]
    return moves


def _further(parameter: Parameter, values: ByName, rounded: ByName) -> FloatArray | None:
    value, end = values[parameter.name], rounded[parameter.name]
    # A probability of a simplex is next to 1 only because the others are next to 0.
    ends = (0,) if isinstance(parameter, Simplex) else parameter.natural_ends
    is_rounded = (value != end) & np.isin(end, ends)
    return np.where(is_rounded, end + _FURTHER * (value - end), value) if is_rounded.any() else None
