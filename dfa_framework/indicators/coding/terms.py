"""The terms that covariates enter a model as, their centres and scales, and whether they can be told apart."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import BoolArray, FloatArray, in_runs
from ...errors import DataError, listing
from ...tables.table import quoted
from ..choosing.design_columns import MOST_TERMS, Product
from ..design import Term, Variable

#: Terms are worked out for this many rows at a time, so that many levels need little memory.
_BLOCK_ROWS = 20_000
#: A standard deviation under this share of the mean is rounding error.
_LEAST_SPREAD = 1e-13
#: A term is collinear if others leave less than this share of its variance. The square of a calendar year
#: keeps about 1e-7 beside ten years, and shares that sum to 1 in six decimals keep about 1e-11.
_LEAST_UNEXPLAINED = 1e-9
#: A term takes part in a collinearity if its standardised coefficient is above this share of the largest.
_LEAST_PART = 1e-4
#: A 0/1 term stays uncentred if other terms leave it more than this share of its standard deviation. One that
#: they nearly determine, as `year:sex` does `sex`, moves in large steps, which must leave the mean where it is.
_LEAST_OWN_SPREAD = 0.3


class Moments(NamedTuple):
    """Weighted moments of some terms. A constant term has a standard deviation of 0."""

    mean: FloatArray
    sd: FloatArray
    correlation: FloatArray
    is_binary: BoolArray


def terms_of(key: str, products: Sequence[Product], variables: Sequence[Variable]) -> tuple[Term, ...]:
    """Return a term for each number, for each level but the first, and for each product of those."""
    terms: list[Term] = []
    for product in products:
        choices: list[list[tuple[int, int | None]]] = []
        for position, place in enumerate(product):
            name, levels = variables[place].name, variables[place].levels
            if levels is None:
                choices.append([(place, None)])
            elif len(levels) == 1:
                raise DataError(
                    f"{key}: {quoted(name)} is {quoted(levels[0])} in every row that is analysed, so it has no "
                    "effect to estimate. Take it out."
                )
            elif place not in product[:position]:
                choices.append([(place, level) for level in range(1, len(levels))])
        if len(terms) + math.prod(map(len, choices)) > MOST_TERMS:
            raise DataError(
                f"{key}: there are more than {MOST_TERMS} terms, which is the limit. Each level but the first "
                "is a term. Name fewer columns and interactions, or merge levels."
            )
        terms += [Term(_name(parts, variables), parts) for parts in itertools.product(*choices)]
    return tuple(dict.fromkeys(terms))


def _name(parts: Sequence[tuple[int, int | None]], variables: Sequence[Variable]) -> str:
    names = []
    for place, level in parts:
        name, levels = variables[place].name, variables[place].levels or ()
        names.append(name if level is None else f"{name}[{levels[level]}]")
    return ":".join(names)


def standardised(
    key: str, terms: Sequence[Term], group_terms: Sequence[Term], design: FloatArray, weights: FloatArray
) -> tuple[Term, ...]:
    """Return the terms with their centres and scales over these rows. Refuse those that cannot be estimated."""
    if not terms:
        return ()
    every, own = [*group_terms, *terms], slice(len(group_terms), None)
    individuals = max(len(weights), weights.sum())
    if len(every) + 1 >= individuals:
        beside = " and the groups" if group_terms else ""
        raise DataError(
            f"{key}: {individuals:,.0f} rows cannot carry {len(terms)} {'terms' if len(terms) > 1 else 'term'} "
            f"beside the mean{beside}, since every row would be fitted exactly. Name fewer, or merge levels."
        )
    found = moments(every, design, weights)
    if fault := first_fault(every, found, len(group_terms)):
        raise DataError(f"{key}: {fault} Take {'it' if not found.sd.all() else 'one of them'} out.")
    # The diagonal of the inverse is 1 / (1 - R2).
    own_spreads = np.diag(np.linalg.inv(found.correlation[own, own])) ** -0.5
    scaled = []
    for term, mean, sd, is_binary, own_spread in zip(
        terms, found.mean[own], found.sd[own], found.is_binary[own], own_spreads, strict=True
    ):
        centre = 0.0 if is_binary and own_spread > _LEAST_OWN_SPREAD else float(mean)
        scaled.append(replace(term, centre=centre, scale=float(own_spread * (1.0 if is_binary else sd))))
    return tuple(scaled)


def moments(terms: Sequence[Term], design: FloatArray, weights: FloatArray) -> Moments:
    """Return the terms' moments over these rows. Centring comes first, so a large mean costs no digits."""
    shares = weights / weights.sum()

    def blocks() -> Iterator[tuple[FloatArray, FloatArray]]:
        for rows in in_runs(len(design), _BLOCK_ROWS):
            yield np.array([term.values(design[rows]) for term in terms]), shares[rows]

    first = np.array([term.values(design[:1]) for term in terms])
    mean, is_binary = first[:, 0].copy(), np.ones(len(terms), bool)
    for values, share in blocks():
        mean += (values - first) @ share
        is_binary &= ((values == 0) | (values == 1)).all(axis=1)
    covariance = np.zeros((len(terms), len(terms)))
    for values, share in blocks():
        deviations = (values - mean[:, None]) * np.sqrt(share)
        covariance += deviations @ deviations.T
    sd = np.sqrt(np.diag(covariance))
    sd[sd <= _LEAST_SPREAD * np.abs(mean)] = 0
    divisor = np.where(sd > 0, sd, 1)
    return Moments(mean, sd, covariance / divisor / divisor[:, None], is_binary)


def first_fault(terms: Sequence[Term], found: Moments, n_group_terms: int = 0) -> str | None:
    """Describe the first term that is constant or collinear. The first ``n_group_terms`` mark the groups."""
    for term, mean, sd in zip(terms, found.mean, found.sd, strict=True):
        if sd == 0 and term.is_contrast and mean == 0:
            return f"no row that is analysed has {quoted(term.name)}, so it has no effect to estimate."
        if sd == 0:
            return (
                f"{quoted(term.name)} is {mean:.12g} in every row that is analysed, so it has no effect to "
                "estimate."
            )
    for j in range(1, len(terms)):
        slopes = np.linalg.solve(found.correlation[:j, :j], found.correlation[:j, j])
        if 1 - slopes @ found.correlation[:j, j] < _LEAST_UNEXPLAINED:
            parts = np.flatnonzero(np.abs(slopes) > _LEAST_PART * np.abs(slopes).max()).tolist()
            others = [terms[i].name if i < n_group_terms else quoted(terms[i].name) for i in parts]
            return (
                f"{quoted(terms[j].name)} is collinear with {listing(dict.fromkeys(others))}, so their effects "
                "cannot be told apart."
            )
    return None
