"""Profile-likelihood intervals of a result's parameters."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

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
from ..optimiser.blocks import Address, Block, Point, point_at, reported_at
from ..optimiser.information import examine
from ..optimiser.likelihood import Maximum, VastLikelihood
from ..optimiser.profiles import Gap, Limit, NewtonLimit, find_limits, solve_limits
from ..optimiser.runs import value_at
from ..optimiser.uncertainty import Covariance, Examined
from ..results.restore import restore_counted, restore_population
from .warning import emit, warning_of_long_work

#: Two log-likelihoods of one fit differ by less than this, which allows for the noise of a linked integral.
_SAME_FIT = 3.0
#: Beyond this distance in eta between the data and the origin, a rate of 1 in the data is as good as 0 at the origin.
_FURTHEST_PROFILED_ORIGIN = 16
#: The step of the central differences of a parameter by its coordinates.
_STEP = 1e-6


class _End(NamedTuple):
    """The best point at which a parameter has its lower (0) or upper (1) limit."""

    address: Address
    side: int
    point: Point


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
    with one_thread(), warning_of_long_work():
        model, structure = population.model, population.structure
        sample, target = Sample(model, data.rows), NormalDist().inv_cdf((1 + level) / 2)
        limits = list(_ends(sample, structure, population.point, chosen, target, moved=False))
        if model.design.has_offsets:
            limits += _ends_at_origin(result, population, data.rows, chosen, target)
    for (node, label), side, point in limits:
        row = (factors + indicators).index(population.structure.name(node))
        if _keeps_its_bounds(model, structure, point):
            ends[side, row, labels.index(label)] = reported_at(point)[node, label]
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


def _ends_at_origin(
    result: xr.Dataset, population: Population, rows: Rows, chosen: list[str], target: float
) -> list[_End]:
    """Return the ends of the parameters that the design moves. They need coordinates at its origin."""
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
    return list(_ends(sample, structure, point, chosen, target, moved=True))


def _ends(
    sample: Sample, structure: Structure, point: Point, chosen: list[str], target: float, moved: bool
) -> Iterator[_End]:
    """Yield both ends of each free parameter of the ``chosen`` factors and indicators.

    They are the reference group's, and either those that the design moves or the others.
    """
    model, done = sample.model, set()
    solved: list[tuple[_Profiles, Block, str, int, NewtonLimit | None]] = []
    for part in model.parts(structure):
        profiles = _Profiles(sample, part, point)
        coordinates = profiles.likelihood.coordinates
        form = model.form(sample, part, profiles.likelihood)
        for block, places in coordinates.by_block.items():
            for label, free in zip(block.parameters.labels, coordinates.free[places], strict=True):
                address = block.address(label)
                wanted = (
                    not block.group and structure.name(address[0]) in chosen and model.moves(label) == moved
                )
                has_profile = form.is_fitted(block, label) and model.constraints.separable(address)
                if free and wanted and address not in done and has_profile:
                    done.add(address)
                    solved += [
                        (profiles, block, label, side, profiles.by_newton(block, label, side, target))
                        for side in (0, 1)
                    ]
    solve_limits([newton for *_, newton in solved if newton])
    limits = [
        newton if newton and newton.is_found else profiles.by_refits(block, label, side)
        for profiles, block, label, side, newton in solved
    ]
    find_limits([limit for limit in limits if isinstance(limit, Limit)], target)
    for (_, block, label, side, _), limit in zip(solved, limits, strict=True):
        yield _End(block.address(label), side, limit.likelihood.coordinates.split(limit.z))


class _Profiles:
    """A part's likelihood at the estimates, and the searches for its limits."""

    def __init__(self, sample: Sample, part: Part, point: Point, profiled: Address | None = None) -> None:
        self._sample, self._part, self._point = sample, part, point
        likelihood = sample.model.likelihood(sample, part, profiled=profiled)
        self._z = sample.model.form(sample, part, likelihood).fitted(point)
        self.likelihood = likelihood.accurate_around(self._z, value_at(likelihood, self._z))
        self._rough_value = value_at(self.likelihood, self._z)
        self._value = self.likelihood.exact_value(self._z, self._rough_value)
        self._reordered: dict[Address, _Profiles] = {}

    def by_newton(self, block: Block, label: str, side: int, target: float) -> NewtonLimit | None:
        """Return the quick search, if the curvature is positive and the parameter is off its edges."""
        if isinstance(self.likelihood, VastLikelihood) and self.likelihood.fits_margins_first:
            return None
        examined, place = self._examined, self.likelihood.coordinates.addresses[block.address(label)]
        # The nodes of an integral are laid anew here, so the gradient may be a little further from 0 than a fit allows.
        if examined.flat.size or examined.on_edge[place]:
            return None

        def outward(z: FloatArray) -> FloatArray:
            return (1 if side else -1) * self._gradient(block, label, z)

        target *= self._design_factor(block, label)
        with np.errstate(all="ignore"):
            return NewtonLimit(self.likelihood, examined, self._value, outward, target, self._gap)

    def by_refits(self, block: Block, label: str, side: int) -> Limit:
        """Return the search that holds a coordinate. An entry of a simplex is first given one of its own."""
        address, profiles = block.address(label), self
        if not block.parameters.has_own_coordinate(label):
            if address not in self._reordered:
                self._reordered[address] = _Profiles(self._sample, self._part, self._point, address)
            profiles = self._reordered[address]
        place = profiles.likelihood.coordinates.addresses[address]
        factor = self._design_factor(block, label)
        return Limit(profiles.likelihood, profiles._z, profiles._value, place, side, factor)

    @cached_property
    def _examined(self) -> Examined:
        (examined,) = examine([self.likelihood], [Maximum(self._z, self._rough_value, self._rough_value)])
        return examined

    @cached_property
    def _gap(self) -> Gap:
        return Gap.at(self.likelihood, self._examined)

    def _gradient(self, block: Block, label: str, z: FloatArray) -> FloatArray:
        """Return the direction in which a parameter rises."""
        coordinates, gradient = self.likelihood.coordinates, np.zeros(len(z))
        if block.parameters.has_own_coordinate(label):
            gradient[coordinates.addresses[block.address(label)]] = 1
            return gradient
        places = coordinates.by_block[block]
        steps = _STEP * np.eye(len(places))
        up, down = (block.parameters.reported(z[places] + sign * steps)[label] for sign in (1, -1))
        np.add.at(gradient, places, (up - down) / (2 * _STEP))
        return gradient

    @cached_property
    def _robust(self) -> Covariance:
        sampling = self._sample.sampling
        assert isinstance(sampling, ClusterSampling)
        scores = row_scores(self.likelihood, self._examined.z)
        return self._examined.covariance.sandwich(sampling.totals(scores))

    def _design_factor(self, block: Block, label: str) -> float:
        """Return a parameter's robust standard error over its plain one. One that has none gets that of the pairs."""
        if not isinstance(sampling := self._sample.sampling, ClusterSampling):
            return 1.0
        gradient = self._gradient(block, label, self._examined.z)
        robust, plain = (gradient @ c.times(gradient) for c in (self._robust, self._examined.covariance))
        effect = robust / plain if plain > 0 else self._sample.design_effect
        return float(np.sqrt(effect) * sampling.widening)
