"""The :class:`Fit` that checks and the bootstrap work with."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from ..arrays import FloatArray, IntArray
from ..contracts.fit import Fit, Replicates
from ..contracts.search import Search
from ..errors import DataError, Notice
from ..fitting.candidates import Analysis, differs
from ..fitting.choosing import analyse
from ..fitting.fitted import Fitted, fit_sample
from ..fitting.parallel import Workers
from ..indicators.coded import Indicators
from ..indicators.rows import Rows
from ..kinds import reporter_of
from ..model import defaults
from ..model.model import Model
from ..model.population.population import Population
from ..model.sample import Sample, recorded
from ..model.sampling import Sampling, sampling_of
from ..model.structure import Part, Structure
from ..optimiser.blocks import Point
from ..results.dataset import to_dataset
from ..spec.model import Spec
from ..spec.plugin_fields import AUTO
from .fit_indices.results import residuals_of, with_indices
from .replicates import replicate
from .rivals import inheriting, model_for, rival_spec

T = TypeVar("T")


@dataclass
class Setting:
    """What all the fits of one analysis share."""

    spec: Spec
    workers: Workers
    #: What the progress of replicates is called.
    task: str = "Replicating"
    notices: list[Notice] = field(default_factory=list)
    #: Whether checks are only being prepared, so that an `auto` rival is not worth resolving.
    preparing: bool = False
    #: Whether the rows are a replicate's, whose fits do not settle their edges.
    drawn: bool = False
    #: From the fit that the rows were drawn from, for that model alone.
    warm_starts: Mapping[Model, Mapping[Part, Any]] = field(default_factory=dict)


class Solution(NamedTuple):
    """The little of a fit that workers need."""

    structure: Structure
    point: Point
    log_likelihood: float
    criterion: float
    warm_starts: Mapping[Part, Any]


class Trial(Fit):
    """A model on ``data``, whose values are those from before the model recorded them.

    Parameters
    ----------
    held
        A structure to fit in place of the model's search. It is not stated through `factors`, where a glob
        under `fixed` would reach the factors as well.
    rows, fitted, solution, result
        What the caller has already worked out. The rest is worked out when first asked for.
    """

    def __init__(
        self,
        model: Model,
        data: Indicators,
        setting: Setting,
        *,
        held: Structure | None = None,
        rows: Rows | None = None,
        fitted: Fitted | None = None,
        solution: Solution | None = None,
        result: xr.Dataset | None = None,
    ) -> None:
        assert setting.spec.criterion is not None
        self.model, self._data, self.setting, self._held = model, data, setting, held
        self._rows, self._fitted, self._solution, self._result = rows, fitted, solution, result
        self._population: Population | None = None
        self._independence: Population | None = None
        self.indicators, self.criterion_name = model.names, setting.spec.criterion.name

    def __getstate__(self) -> dict[str, Any]:
        """Send workers the distinct rows and the solution, and nothing that is large."""
        solution = self._solution if self._fitted is None else self.solution
        data = self._indicators(self._data.rows.distinct())
        light = Trial(self.model, data, self.setting, held=self._held, rows=self._rows, solution=solution)
        return vars(light)

    @property
    def rows(self) -> Rows:
        """The distinct rows, as the model records them."""
        if self._rows is None:
            self._rows = self._recorded().rows.distinct()
        return self._rows

    @cached_property
    def _sampling(self) -> Sampling:
        return sampling_of(self.rows, self.model.design)

    @cached_property
    def _largest_effect(self) -> float:
        """The design effect of the margins or of the pairs, whichever is larger."""
        of_margins = np.mean([self._sampling.margin_effect(j) for j in range(len(self.indicators))])
        return max(float(of_margins), self._sampling.pair_effect)

    @property
    def fitted(self) -> Fitted:
        if self._fitted is None:
            sample = Sample(self.model, self.rows, self.setting.warm_starts.get(self.model))
            self._fitted = fit_sample(sample, self.setting.workers, self._held)
        return self._fitted

    @property
    def solution(self) -> Solution:
        if self._solution is None:
            fitted, settled = self.fitted, not self.setting.drawn
            criterion = fitted.criterion(self.setting.spec.criterion, settled)
            self._solution = Solution(
                fitted.structure,
                fitted.point(settled),
                fitted.log_likelihood(settled),
                criterion,
                fitted.warm_starts(),
            )
        return self._solution

    @property
    def result(self) -> xr.Dataset:
        if self._result is None:
            self._result = to_dataset(Analysis(self._indicators(self.rows), self.fitted))
        return self._result

    @property
    def population(self) -> Population:
        """The fitted distribution."""
        if self._population is None:
            structure, point = self.solution.structure, self.solution.point
            sample = Sample(self.model, self.rows) if self.model.design else Sample.empty(self.model)
            self._population = self.model.population(sample, structure, point)
        return self._population

    @property
    def values(self) -> FloatArray:
        return self.rows.values.copy()

    @property
    def codes(self) -> FloatArray:
        return self.model.coded(self.rows).values.copy()

    @property
    def weights(self) -> FloatArray:
        return self.rows.weights.copy()

    @property
    def log_likelihood(self) -> float:
        return self.solution.log_likelihood

    @property
    def criterion(self) -> float:
        return self.solution.criterion

    @property
    def members(self) -> dict[str, frozenset[str]]:
        structure = self.model.stated or self.solution.structure
        groups = reporter_of(self.model).factor_indicators(structure, lambda: self.solution.point)
        return {
            structure.name(factor): frozenset(self.indicators[j] for j in group)
            for factor, group in zip(structure.factors, groups, strict=True)
        }

    def margin(self, j: int) -> FloatArray:
        return self.population.margin(j)

    def joint(self, starts: Sequence[IntArray]) -> FloatArray:
        return self.population.joint(starts)

    def fit_indices(self) -> xr.DataArray:
        if "fit_index" not in self.result:
            with residuals_of(self.result) as residuals:
                self._result = with_indices(self.result, residuals)
        return self.result["fit_index"]

    def rival(self, **fields: Any) -> "Trial":
        spec = rival_spec(self.model.spec, fields)
        held = None if fields.keys() & {"search", "factors", "n_factors"} else self._held
        if AUTO in (spec.family, spec.loadings) and not self.setting.preparing:
            rival, notices = self._best_rival(spec, held)
        else:
            model, notices = inheriting(self.model.spec, spec, self._data)
            rival = Trial(model, self._data, self.setting, held=held)
        if held is None and (search := rival.model.spec.search):
            search.check_size(len(self.indicators), float(self._data.rows.weights.sum()))
        if difference := differs(self._recorded(), rival._recorded()):
            raise DataError(
                f"The rival would analyse other data, so the likelihoods cannot be compared: {difference}. "
                "Give it the same censoring."
            )
        self.setting.notices += [notice for notice in notices if notice not in self.model.columns.notices]
        return rival

    def searching(self, search: Search | None = None) -> "Trial":
        stated = self.model.stated
        if search is not None:
            return self.rival(search=search)
        if stated is None:
            return self if self._held is None else Trial(self.model, self._data, self.setting)
        rival = self.rival(search=defaults.NESTED_SEARCH) if stated.is_nested else self.rival(factors=None)
        assert rival.model.spec.search is not None
        message = f"The structure was stated, so replicates use the search {rival.model.spec.search.name}."
        self.setting.notices.append(Notice("assumed", f"{message} `search` names another.", warning=False))
        return rival

    def holding(self) -> "Trial":
        if self.model.stated is not None:
            return self
        solution = self.solution
        return Trial(self.model, self._data, self.setting, held=solution.structure, solution=solution)

    def on(self, other: Fit) -> "Trial":
        assert isinstance(other, Trial)
        model = self.model
        try:
            data = as_coded(other._data, model)
            if np.greater(data.rows.largest(), model.largest).any():
                # A top or a cap that was taken from the data is taken from these.
                model = model_for(model.spec, data)[0]
            rows = recorded(model, data.rows, data.locate)[0].distinct()
        except DataError:
            ruled_out = Solution(Structure(model.names, {}, {}), {}, -math.inf, math.inf, {})
            return Trial(model, other._data, other.setting, solution=ruled_out)
        return Trial(model, data, other.setting, held=self._held, rows=rows)

    def resampled(self, rng: np.random.Generator) -> "Trial":
        return self._drawn(self._sampling.resampled(rng), similar=True)

    def simulated(self, rng: np.random.Generator) -> "Trial":
        rows = self._sampling.individuals(rng, self._largest_effect)
        return self._drawn(_redrawn(rows, rng, self.population), similar=True)

    def shuffled(self, rng: np.random.Generator) -> "Trial":
        rows = self._sampling.individuals(rng, self._sampling.pair_effect)
        if not self.model.design:
            for column in rows.values.T:
                answered = ~np.isnan(column)
                column[answered] = rng.permutation(column[answered])
            return self._drawn(rows, similar=False)
        # Shuffling would also part the answers from their rows' design, so the fit without factors stands in.
        if self._independence is None:
            self._independence = self.model.independence(Sample(self.model, self.rows))
        return self._drawn(_redrawn(rows, rng, self._independence), similar=False)

    def replicate(self, function: Callable[[np.random.Generator], T], count: int) -> Replicates[T]:
        setting, spec = self.setting, self.setting.spec
        found, notices = replicate(function, count, spec.seed, setting.workers, setting.task, spec.plugins())
        if self.rows.clusters is not None:
            message = (
                "Resamples draw whole clusters. Simulations and shuffles have as many independent rows as the "
                "design is worth, which corrects their tests only on average."
            )
            notices.append(Notice("assumed", message, warning=False))
        elif (self.rows.weights % 1).any():
            message = "The weights are not whole numbers. Replicates draw as many individuals as they sum to."
            notices.append(Notice("assumed", message, warning=False))
        setting.notices += notices
        return found

    def warn(self, code: str, message: str) -> None:
        self.setting.notices.append(Notice(code, message))

    def _best_rival(self, spec: Spec, held: Structure | None) -> tuple["Trial", list[Notice]]:
        """Return the rival that `auto` chooses, and a note that names it."""
        fitted = analyse(self._data, spec, self.setting.workers, held).fitted
        model = fitted.sample.model
        message = f"The rival's `auto` chose {reporter_of(model).describe()}"
        if self.model.spec.fixed or self.model.spec.equal:
            message += ", with none of the model's constraints"
        rival = Trial(model, as_coded(self._data, model), self.setting, held=held, fitted=fitted)
        return rival, [Notice("assumed", f"{message}.", warning=False)]

    def _recorded(self) -> Indicators:
        return replace(self._data, rows=recorded(self.model, self._data.rows, self._data.locate)[0])

    def _indicators(self, rows: Rows) -> Indicators:
        return Indicators(rows, self.model.codings, np.arange(len(rows.weights)), design=self.model.design)

    def _drawn(self, rows: Rows, similar: bool) -> "Trial":
        rows, setting = rows.distinct(), Setting(self.setting.spec, Workers(), drawn=True)
        if similar and (self._fitted or self._solution):
            setting.warm_starts = {self.model: self.solution.warm_starts}
        return Trial(self.model, self._indicators(rows), setting, held=self._held, rows=rows)


def _redrawn(rows: Rows, rng: np.random.Generator, population: Population) -> Rows:
    """Replace each row's answers with a draw from the population."""
    return rows.with_values(np.where(np.isnan(rows.values), np.nan, population.draw(rng, rows.design)))


def as_coded(data: Indicators, model: Model) -> Indicators:
    """Return the model's columns in its coding, which differs where `auto` inferred a scale.

    A DataError says that an answer lies outside that coding.
    """
    if data.codings == model.codings:
        return data
    values = np.empty((len(data.labels), len(model.names)), order="F")
    for j, target in enumerate(model.codings):
        source = data.names.index(target.name)
        values[:, j] = target.encode(data.codings[source].decode(data.rows.values[:, source]))
        if (values[:, j] < 0).any():
            raise DataError(f'An answer in "{target.name}" is outside its scale.')
    return replace(data, rows=data.rows.with_values(values), codings=model.codings)
