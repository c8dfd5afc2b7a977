"""Drawing rows from a fitted or a fully stated model."""

import numbers
from collections.abc import Iterable
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from ..arrays import FloatArray
from ..contracts.parameters import Parameter
from ..contracts.registry import PluginSource
from ..errors import DataError, Notice, SpecError, listing
from ..fitting.validity import check_bounds
from ..indicators.design import Design, is_coefficient
from ..indicators.frame import codings_from_spec, design_frame, to_frame
from ..indicators.prepare import read_design
from ..kinds import build_model
from ..limits import MOST_CELLS
from ..model.defaults import complete
from ..model.population.population import Population
from ..model.sample import Sample
from ..optimiser.blocks import point_at
from ..results.restore import restore_population
from ..spec.keywords import SimulationKeywords
from ..spec.loading import SpecLike, load_spec
from ..spec.model import Spec
from .warning import cut_draws, emit, warn_of_means


class _KnownRows(NamedTuple):
    """The rows of a design to simulate in."""

    design: FloatArray
    weights: FloatArray

    @classmethod
    def of(cls, design: FloatArray) -> "_KnownRows":
        return cls(design, np.ones(len(design)))


def simulate(
    model: xr.Dataset | SpecLike,
    n: int | None = None,
    seed: int | np.random.Generator | None = None,
    *,
    design: Any = None,
    plugins: Iterable[PluginSource] = (),
    **fields: Unpack[SimulationKeywords],
) -> pd.DataFrame:
    """Draw rows in the data's own coding. The draws are exact under truncation too.

    Parameters
    ----------
    model
        A result; or a spec with a `family`, `factors`, and every parameter under `fixed`.
    n
        The number of rows. Default: a result's ``n_observations``, or the rows of ``design``.
    seed
        Default: the spec's `seed`.
    design
        For a model with exposure, covariates or groups: data that have those columns. Default: a result's own
        rows, or a spec's `data`. The draws come with them, in order; for another ``n``, drawn with replacement.
    **fields
        Fields that override those of a spec.

    Examples
    --------
    >>> design = {"family": "poisson", "factors": {"F": ["a", "b"]}, "fixed": {"*": {"mu": 1.0}}}
    >>> simulate(design, n=500, seed=1).shape
    (500, 2)
    """
    if isinstance(model, xr.Dataset):
        if fields:
            raise SpecError(
                f"A result is simulated as it was fitted, so {', '.join(fields)} cannot be given."
            )
        population = restore_population(model)
        warn_of_means(model)
        known = _design_of_result(population, design)
        n = round(float(model["n_observations"])) if n is None and design is None else n
    else:
        population, known = _population_of_spec(load_spec(model, plugins, **fields), design)
    if design is not None and not population.model.design:
        raise SpecError("The model has no exposure, covariates or group, so it has no use for `design`.")
    if n is None and known is not None:
        n = len(known.weights)
    most = MOST_CELLS // len(population.model.names)
    if not isinstance(n, numbers.Integral) or not 0 < n <= most:
        raise SpecError(f"n is the number of rows to draw, from 1 to {most:,}, not {n!r}.")
    try:
        rng = np.random.default_rng(population.model.spec.seed if seed is None else seed)
    except (TypeError, ValueError):
        raise SpecError(f"seed is a whole number from 0 up, not {seed!r}.") from None
    rows = np.empty((int(n), 0)) if known is None else _design_rows(known, int(n), rng)
    values, codings = population.draw(rng, rows), population.model.codings
    emit(cut_draws(population.model, values))
    frame = to_frame(values, codings)
    if known is not None:
        frame = frame.join(design_frame(population.model.design, rows))
    largest = zip(codings, values.max(axis=0), strict=True)
    if past := [coding.name for coding, top in largest if coding.top is not None and top > coding.top]:
        message = (
            f"The model does not keep to the declared scale, so some draws of {listing(past)} lie outside it. "
            "A truncated or censored model keeps to it."
        )
        emit([Notice("outside_scale", message)])
    return frame


def _design_of_result(population: Population, data: Any) -> _KnownRows | None:
    model, sample = population.model, population.sample
    if not model.design:
        return None
    if data is not None:
        return _KnownRows.of(read_design(data, model.spec.model_copy(update={"data": None}), model.design)[1])
    if not sample.n:
        names = listing(variable.name for variable in model.design.variables)
        raise DataError(
            f"The result was saved without its rows. To simulate, give `design`: data with {names}."
        )
    return _KnownRows(sample.design, sample.weights)


def _design_rows(known: _KnownRows, n: int, rng: np.random.Generator) -> FloatArray:
    """Return the design of n individuals: those that are known if they are as many, and else a resample."""
    design, weights = known
    if weights.sum() == n and not (weights % 1).any():
        return design.repeat(weights.astype(np.intp), axis=0)
    return design[rng.choice(len(weights), n, p=weights / weights.sum())]


def _design_of_spec(spec: Spec, data: Any) -> tuple[Design, _KnownRows | None]:
    if spec.group is not None:
        raise SpecError(
            "group: `fixed` gives every group the same values. Simulate each group from a spec of its own, or "
            "name the column in `covariates` or `factor_covariates`."
        )
    if not (spec.exposure or spec.covariates or spec.factor_covariates):
        return Design(), None
    if data is None and not (spec.data and spec.data.path):
        raise SpecError(
            "To simulate with an exposure or covariates, give `design`: data that have those columns."
        )
    design, rows = read_design(data, spec if data is None else spec.model_copy(update={"data": None}), None)
    return design.uncentred(spec.centres_factors), _KnownRows.of(rows)


def _population_of_spec(spec: Spec, data: Any) -> tuple[Population, _KnownRows | None]:
    if spec.factors is None or not spec.fixed:
        raise SpecError(
            "To simulate from a spec, state `factors` ({} for none), and every parameter under `fixed`."
        )
    members = [member for listed in spec.factors.values() for member in listed]
    # Without data, the columns are those that the spec names.
    exact = [name for name in spec.columns or () if not set("*?") & set(name)]
    named = exact if exact and len(exact) == len(spec.columns or ()) else [*exact, *members, *spec.fixed]
    names = [name for name in dict.fromkeys(named) if name not in spec.factors and not set("*?") & set(name)]
    if not names:
        raise SpecError("To simulate from a spec, name its indicators under `columns`.")
    codings = codings_from_spec(names, spec)
    names_factor_covariates = spec.factor_covariates is not None
    spec, _ = complete(spec, codings)
    design, known_rows = _design_of_spec(spec, data)
    model = build_model(spec, codings, None, design)
    model.check_constraints()
    structure, constraints = model.stated, model.constraints
    assert structure is not None
    values = dict(constraints.fixed)
    # A value may reach a parameter through a chain of ties.
    for _ in constraints.ties:
        for tie in constraints.ties:
            values |= {address: values[known] for known in tie if known in values for address in tie}
    blocks = model.blocks(structure)
    addresses = dict.fromkeys(address for block in blocks for address in block.declarations)
    if not names_factor_covariates:
        on_factors = [(node, label) for node, label in addresses if node in structure.factors]
        values = {address: 0.0 for address in on_factors if is_coefficient(address[1])} | values
    if lacking := [address for address in addresses if address not in values]:
        absent = listing(f"{structure.name(node)} {label}" for node, label in lacking)
        raise SpecError(f"To simulate from a spec, give every parameter under `fixed`. Not given: {absent}.")
    for (node, label), value in values.items():
        if model.moves(label) and 0 < value < Parameter.at_end:
            raise SpecError(
                f"fixed: {structure.name(node)} {label} is {value:g}, which is too near 0 for an exposure or a "
                "covariate to move. Centre the covariates, as in year - 2020, or give the exposure in larger units."
            )
    point = point_at(blocks, values)
    for block, z in point.items():
        check_bounds(model, structure, block, z)
    return model.population(Sample.empty(model), structure, point), known_rows
