"""Profile-likelihood intervals of a result's parameters."""

from collections.abc import Iterable, Iterator
from statistics import NormalDist

import numpy as np
import xarray as xr

from ..arrays import FloatArray
from ..errors import Notice, SpecError, nearest
from ..fitting.fitted import row_scores
from ..fitting.parallel import one_thread
from ..fitting.validity import check_bounds
from ..indicators.rows import Rows
from ..kinds import build_model
from ..model.model import Model
from ..model.population.population import Population
from ..model.sample import Sample
from ..model.sampling import ClusterSampling
from ..model.structure import Part, Structure
from ..optimiser.blocks import Address, Point, point_at, reported_at
from ..optimiser.information import examine
from ..optimiser.likelihood import Likelihood, Maximum
from ..optimiser.profiles import Limit, find_limits
from ..optimiser.runs import value_at
from ..results.restore import restore_counted, restore_population
from .warning import emit

#: Two log-likelihoods of one fit differ by less than this, which allows for the noise of a linked integral.
_SAME_FIT = 3.0
#: Beyond this distance in eta between the data and the origin, a rate of 1 in the data is as good as 0 at the origin.
_FURTHEST_PROFILED_ORIGIN = 16


def intervals(result: xr.Dataset, level: float = 0.95, names: Iterable[str] | None = None) -> xr.Dataset:
    """Return the intervals. Fixed and derived parameters have none, and nor has what a rotation moves."""
    if not 0 < level < 1:
        raise SpecError(f"level is a share between 0 and 1, such as 0.95, not {level!r}.")
    population, data = restore_population(result), restore_counted(result)
    coords = {dim: result[dim].values for dim in ("factor", "indicator", "parameter")}
    factors, indicators, labels = (values.tolist() for values in coords.values())
    chosen = [*factors, *indicators] if names is None else [names] if isinstance(names, str) else list(names)
    for name in set(chosen) - {*factors, *indicators}:
        raise SpecError(f'names: unknown factor or indicator "{name}".{nearest(name, factors + indicators)}')
    ends = np.full((2, len(factors) + len(indicators), len(labels)), np.nan)
    with one_thread():
        model, structure = population.model, population.structure
        limits = list(_limits(Sample(model, data.rows), structure, population.point, chosen, moved=False))
        if model.design.has_offsets:
            limits += _limits_at_origin(result, population, data.rows, chosen)
        find_limits([limit for _, limit in limits], NormalDist().inv_cdf((1 + level) / 2))
    for (node, label), limit in limits:
        row = (factors + indicators).index(population.structure.name(node))
        point = limit.likelihood.coordinates.split(limit.z)
        if _keeps_its_bounds(model, structure, point):
            ends[limit.side, row, labels.index(label)] = reported_at(point)[node, label]
    owners = (("factor", "factor", slice(len(factors))), ("unique", "indicator", slice(len(factors), None)))
    variables = {
        f"{prefix}_{end}": ((dim, "parameter"), ends[side, rows])
        for prefix, dim, rows in owners
        for side, end in enumerate(("lower", "upper"))
    }
    return xr.Dataset(variables, coords, {"level": level, "result_type": "intervals"})


def _keeps_its_bounds(model: Model, structure: Structure, point: Point) -> bool:
    """A profile holds its parameter alone, so it cannot follow a bound that depends on others."""
    try:
        for block, z in point.items():
            check_bounds(model, structure, block, z)
    except SpecError:
        return False
    return True


def _limits_at_origin(
    result: xr.Dataset, population: Population, rows: Rows, chosen: list[str]
) -> list[tuple[Address, Limit]]:
    """Return the searches for the parameters that the design moves. They need coordinates at its origin."""
    centred, structure = population.model, population.structure
    design = centred.design.uncentred(centred.spec.centres_factors)
    model = build_model(centred.spec, centred.codings, centred.largest, design)
    sample, point = Sample(model, rows), point_at(model.blocks(structure), reported_at(population.point))
    uncentred, row = model.population(sample, structure, point), sample.design[:1]
    is_near = (np.abs(uncentred.etas(row) - population.etas(row)) < _FURTHEST_PROFILED_ORIGIN).all()
    log_likelihood = np.nan
    if is_near:
        log_likelihood = float(uncentred.posterior(sample.rows).log_likelihood @ sample.weights)
    if not abs(log_likelihood - float(result["log_likelihood"])) < _SAME_FIT:
        message = (
            "The parameters at exposure 1 and all terms 0 have no intervals, since that point lies too far from the "
            "data. To get them, centre the covariates, and give the exposure in units near its size."
        )
        emit([Notice("origin_too_far", message)])
        return []
    return list(_limits(sample, structure, point, chosen, moved=True))


def _limits(
    sample: Sample, structure: Structure, point: Point, chosen: list[str], moved: bool
) -> Iterator[tuple[Address, Limit]]:
    """Yield the search for each end of each free parameter of the ``chosen`` factors and indicators.

    They are the reference group's, and either those that the design moves or the others.
    """
    model, done = sample.model, set()

    def at_estimates(
        part: Part, profiled: Address | None
    ) -> tuple[Likelihood, FloatArray, float, FloatArray]:
        likelihood = model.likelihood(sample, part, profiled=profiled)
        z = model.form(sample, part, likelihood).fitted(point)
        likelihood = likelihood.accurate_around(z, value_at(likelihood, z))
        value = likelihood.exact_value(z, value_at(likelihood, z))
        return likelihood, z, value, _design_factors(sample, likelihood, z)

    for part in model.parts(structure):
        plain = at_estimates(part, None)
        coordinates, form = plain[0].coordinates, model.form(sample, part, plain[0])
        for block, places in coordinates.by_block.items():
            for label, free in zip(block.parameters.labels, coordinates.free[places], strict=True):
                address = block.address(label)
                wanted = (
                    not block.group and structure.name(address[0]) in chosen and model.moves(label) == moved
                )
                has_profile = form.is_fitted(block, label) and model.constraints.separable(address)
                if free and wanted and address not in done and has_profile:
                    done.add(address)
                    shares_coordinates = not block.parameters.has_own_coordinate(label)
                    likelihood, z, value, factors = (
                        at_estimates(part, address) if shares_coordinates else plain
                    )
                    place = likelihood.coordinates.addresses[address]
                    for side in (0, 1):
                        yield address, Limit(likelihood, z, value, place, side, factors[place])


def _design_factors(sample: Sample, likelihood: Likelihood, z: FloatArray) -> FloatArray:
    """Return each coordinate's robust standard error over its plain one. One that has none gets that of the pairs."""
    if not isinstance(sampling := sample.sampling, ClusterSampling):
        return np.ones(len(z))
    value = value_at(likelihood, z)
    (examined,) = examine([likelihood], [Maximum(z, value, value)])
    robust = examined.covariance.sandwich(sampling.totals(row_scores(likelihood, examined.z)))
    with_design, without = (
        c.among(np.arange(len(z))[:, None]).ravel() for c in (robust, examined.covariance)
    )
    effects = np.divide(with_design, without, out=np.full(len(z), sample.design_effect), where=without > 0)
    return np.asarray(np.sqrt(effects) * sampling.widening)
