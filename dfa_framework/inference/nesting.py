"""Likelihood-ratio tests among the models of a comparison.

One model is nested in another if the other can take on its estimates, with every further parameter at the value where
it does nothing, and then gives the rows the same likelihoods. That is tried, so no list of cases is needed.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, FloatArray
from ..contracts.parameters import Parameter
from ..fitting.fitted import Fitted
from ..fitting.parallel import one_thread
from ..model.groups import CONFIGURAL, METRIC, SCALAR, STRICT
from ..optimiser.blocks import Address, Block, Point, in_group, point_at, values_at
from .invariance.ratios import NO_TEST, ChiSquareTest

#: So many rows are compared. Their log-likelihoods are approximate, and must agree to this.
_ROWS, _TOLERANCE = 100, 0.02


def nested_tests(fits: Sequence[Fitted], labels: Array) -> dict[str, Array]:
    """Test each model against the smallest that holds it. One that no other holds has no test."""
    by_size = sorted(range(len(fits)), key=lambda i: fits[i].n_parameters)
    names, tests = [], []
    with one_thread(), np.errstate(all="ignore"):
        for fitted in fits:
            freer = next((i for i in by_size if _is_nested(fitted, fits[i])), None)
            names.append("" if freer is None else labels[freer])
            tests.append(NO_TEST if freer is None else ChiSquareTest.between(fits[freer], fitted))
    figures = {name: np.array([getattr(t, name) for t in tests]) for name in ("chi_square", "df", "p_value")}
    return {"nested_in": np.array(names, dtype=str), **figures}


def _is_nested(nested: Fitted, freer: Fitted) -> bool:
    model, other = nested.sample.model, freer.sample.model
    # A search has already picked what fits best, so the ratio would be no chi-square.
    if nested.n_parameters >= freer.n_parameters or model.stated is None or other.stated is None:
        return False
    # The levels of invariance give the factors different units, so their estimates do not carry over.
    level = {"invariance": other.spec.invariance, "partial": other.spec.partial}
    if model.design.n_groups > 1 and model.spec.model_copy(update=level) == other.spec:
        rank = (CONFIGURAL, METRIC, SCALAR, STRICT).index
        is_stricter = rank(model.spec.invariance or SCALAR) >= rank(other.spec.invariance or SCALAR)
        return is_stricter and (model.partial <= other.partial or other.invariance == CONFIGURAL)
    if model.names != other.names or (point := _taken_on(nested, freer)) is None:
        return False
    some = np.arange(len(nested.sample.weights)) % (1 + len(nested.sample.weights) // _ROWS) == 0
    own = nested.population.posterior(nested.sample.rows.take(some), exact=False)
    copy = other.population(freer.sample, freer.structure, point).posterior(
        freer.sample.rows.take(some), False
    )
    return np.allclose(own.log_likelihood, copy.log_likelihood, rtol=0, atol=_TOLERANCE)


def _taken_on(nested: Fitted, freer: Fitted) -> Point | None:
    """Return the freer model's point with the nested one's estimates, unless its parameters cannot take them."""
    point = nested.point()
    values = values_at(point)
    known = {_name(b, p): values[b.address(p.name)] for b in point for p in b.parameters.parameters}
    wanted: dict[Address, float | FloatArray] = {}
    shapes = values_at(blocks := freer.point())
    for block in blocks:
        for p in block.parameters.parameters:
            # Where the nested model has no groups, each takes the same estimates.
            value = known.get(
                _name(block, p), known.get(_name(block._replace(group=0), p), p.reduces_at or 0.0)
            )
            if np.shape(value) != np.shape(shapes[block.address(p.name)]):
                return None
            wanted[block.address(p.name)] = np.clip(value, *p.domain)
    taken = point_at(list(blocks), wanted)
    for likelihood in freer.likelihoods.values():
        coordinates = likelihood.coordinates
        z = np.where(coordinates.free, coordinates.join(taken), coordinates.held)
        if not all(np.allclose(own, taken[block], atol=1e-6) for block, own in coordinates.split(z).items()):
            return None
    return taken


def _name(block: Block, parameter: Parameter) -> Address:
    """Return the address that a parameter has in any model: a loading's names its factor."""
    aliases = block.parameters.aliases(block.node, parameter.name) or [block.address(parameter.name)]
    return in_group(max(aliases, key=lambda alias: (len(alias[1]), str(alias))), block.group)
