"""Rows of data under a model, ready for the likelihood of any part of a structure."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..contracts.criterion import Criterion, TreeSize, checked_penalty
from ..errors import DataError, Notice, listing
from ..indicators.design import centred_terms
from ..indicators.rows import MISSING, Rows, as_codes
from .defaults import LINKED, SIGNED_FAMILY, ZEROS_MODIFIER
from .dependence.axes import LeadingAxes
from .dependence.parallel_analysis import MOST_SHUFFLED_COLUMNS, ParallelAnalysis
from .dependence.polychoric import polychoric
from .dependence.ranks import correlation, histogram, rank_skewness
from .dependence.selection import selected
from .patterns import weigh
from .sampling import Sampling, sampling_of
from .strata import Strata
from .structure import Part

if TYPE_CHECKING:
    from .model import Model

_NOT_FOR_WORKERS = ("rows", "coded", "adjusted", "sampling", "adjusted_sampling")


def recorded(model: "Model", rows: Rows, locate: Callable[[int], str]) -> tuple[Rows, list[Notice]]:
    """Return the rows as the model records them, and say which values changed. Refuse one that it rules out."""
    values = rows.values
    changed: list[str] = []
    for j, observation in enumerate(model.observations):
        if observation.lattice and never_recorded(model, j, rows.values[:, j]).any():
            raise _not_positive(model, j, rows.values[:, j], locate)
        if not observation.modifiers:
            continue
        codes = as_codes(rows.values[:, j])
        new = np.append(observation.record(np.arange(codes.max(initial=0) + 1)), MISSING)[codes]
        if np.isnan(new).any():
            row = int(np.isnan(new).argmax())
            raise _ruled_out(model, j, int(codes[row]), locate(row))
        if count := int((new != codes).sum()):
            if not changed:
                values = values.copy(order="F")
            values[:, j] = np.where(codes == MISSING, np.nan, new)
            changed.append(f"{count:,} in {model.names[j]} ({observation.describe()})")
    if not changed:
        return rows, []
    message = f"Some values are analysed as the model would have recorded them: {listing(changed)}."
    return rows.with_values(values), [Notice("recoded", message, warning=False)]


def never_recorded(model: "Model", j: int, values: FloatArray) -> BoolArray:
    """Return which of a column's analysed values the model could not have recorded, whatever its parameters."""
    observation = model.observations[j]
    if observation.lattice:
        return observation.lattice.rules_out(values)
    return (values < observation.low) | (values > observation.high)


def _ruled_out(model: "Model", j: int, value: int, place: str) -> DataError:
    coding, observation = model.codings[j], model.observations[j]
    answer = int(coding.decode(np.array(value)))
    shown = f'"{coding.shown(value)}"' if coding.levels or coding.bands else str(answer)
    analysed = "" if shown == str(value) else f" (analysed as {value})"
    if value < observation.low:
        side = f"below the lower truncation point {observation.low}"
    else:
        side = f"above the truncation point {observation.high}"
    return DataError(
        f'{place}, column "{coding.name}": {shown}{analysed} is {side}. Correct the cell, move the bound, '
        f"or add {shown} to `missing`.",
        redacted="It rules out an answer that the data hold.",
    )


def _not_positive(model: "Model", j: int, values: FloatArray, locate: Callable[[int], str]) -> DataError:
    outside = never_recorded(model, j, values)
    coding, row, count = model.codings[j], int(outside.argmax()), int(outside.sum())
    shown = f"{coding.decode(values[row]):g}"
    analysed = "" if shown == f"{values[row]:g}" else f" (analysed as {values[row]:g})"
    family = model.columns.families[j].shown_name
    others = (
        f" The column has {count - 1:,} more such {'cells' if count > 2 else 'cell'}." if count > 1 else ""
    )
    if not values[row]:
        others += f" If 0 is an amount like any other, use `modifiers: [{ZEROS_MODIFIER}]` with `loadings: {LINKED}`."
    return DataError(
        f'{locate(row)}, column "{coding.name}": {shown}{analysed} is not positive, as {family} needs.'
        f"{others} If it means no answer, add it to `missing`. If it stands for a value too small to measure, "
        f"write half the smallest that can be. Otherwise use `family: {SIGNED_FAMILY}` with `loadings: {LINKED}`.",
        redacted="It needs positive values, and the data have others.",
    )


class Sample:
    """The recorded rows that count, and each column's cells.

    ``warm_starts`` come from the fit that the rows were drawn from, by `Form.warm_start`.
    """

    def __init__(self, model: "Model", rows: Rows, warm_starts: Mapping[Part, Any] | None = None) -> None:
        self.model, self.rows, self.warm_starts = model, rows.counted(), warm_starts or {}
        values, self.weights, self.design, self.clusters = self.rows
        self.n = float(self.weights.sum())
        if self.clusters is not None:
            # Sampling weights sum to the number of rows, but for rounding.
            self.n = float(f"{self.n:.10g}")
        self.cells = [o.cells(values[:, j], self.weights) for j, o in enumerate(model.observations)]
        #: What the kind of model has worked out for these rows, and uses in many likelihoods.
        self.cache: dict[Any, Any] = {}

    @classmethod
    def empty(cls, model: "Model") -> "Sample":
        """Return a sample with no rows, for a model that is only described or simulated."""
        width = len(model.design.variables)
        return cls(model, Rows(np.empty((0, len(model.names))), np.empty(0), np.empty((0, width))))

    def __getstate__(self) -> dict[str, object]:
        # Workers fit from the cells, the weights and the design, which are much smaller than the values.
        # Whatever else they need of the values must have been worked out before.
        state = vars(self) | {"design_effect": self.design_effect}
        return {key: value for key, value in state.items() if key not in _NOT_FOR_WORKERS}

    @cached_property
    def sampling(self) -> Sampling:
        """How the rows were sampled."""
        return sampling_of(self.rows, self.model.design)

    @cached_property
    def design_effect(self) -> float:
        """How many rows are worth one independent row, as evidence for a factor."""
        return self.sampling.pair_effect

    @property
    def n_effective(self) -> float:
        return self.n / self.design_effect

    @cached_property
    def coded(self) -> Rows:
        """The rows as whole numbers, as `Model.coded` gives them."""
        return self.model.coded(self.rows)

    @cached_property
    def strata(self) -> Strata:
        """The distinct rows of the design."""
        return Strata.of(self.design, self.weights)

    @cached_property
    def adjusted(self) -> Rows:
        """The coded rows less what the design explains of each column. Dependence is judged from these."""
        return self.model.adjusted(self)

    @cached_property
    def rank_correlation(self) -> FloatArray:
        """Spearman's correlations of the adjusted rows, with 0 for a pair that does not vary."""
        return np.nan_to_num(correlation(self.adjusted.values, self.adjusted.weights, ranks=True)[0])

    @cached_property
    def correlation(self) -> FloatArray:
        """Pearson's correlations of the answers as they are, with NaN for a pair that does not vary."""
        return correlation(self.rows.values, self.weights)[0]

    @cached_property
    def latent_correlation(self) -> FloatArray:
        """Their polychoric correlations, with 0 for a pair that does not vary."""
        return polychoric(self.adjusted.values, self.adjusted.weights)

    @cached_property
    def n_both(self) -> FloatArray:
        """The effective number of the adjusted rows that answer each two columns."""
        present, weights = ~np.isnan(self.adjusted.values), self._effective_weights
        if present.all():
            return np.full((len(self.cells), len(self.cells)), weights.sum())
        return np.asarray((present.T * weights) @ present)

    @cached_property
    def selected(self) -> BoolArray:
        """Which columns are answered or not according to the other answers, beyond what the design explains."""
        design = self.model.design
        marked = selected(self.coded, design.group_of(self.design), self.design_effect)
        if marked.any() and design.has_offsets:
            marked &= selected(
                self.adjusted, np.zeros(len(self.adjusted.weights), np.intp), self.design_effect
            )
        return marked

    @cached_property
    def rank_skewness(self) -> FloatArray:
        return np.array([rank_skewness(histogram(column, self.weights)) for column in self.coded.values.T])

    @cached_property
    def leading_axes(self) -> LeadingAxes:
        design = self.model.design
        terms = [
            np.ones(len(self.design)),
            design.log_exposure(self.design),
            centred_terms(design.covariates, self.design),
        ]
        return LeadingAxes(self.cells, np.column_stack(terms), self.weights / self.sampling.pair_effect)

    @cached_property
    def parallel_analysis(self) -> ParallelAnalysis | LeadingAxes:
        if self.model.has_many_columns or len(self.cells) > MOST_SHUFFLED_COLUMNS:
            return self.leading_axes
        return ParallelAnalysis(self.adjusted.values, self._effective_weights, self.model.spec.seed)

    @cached_property
    def adjusted_sampling(self) -> Sampling:
        return sampling_of(self.adjusted) if self.model.design else self.sampling

    @property
    def _effective_weights(self) -> FloatArray:
        """Those of the adjusted rows, scaled to as many independent rows as would give as precise correlations."""
        return self.adjusted.weights / self.adjusted_sampling.pair_effect

    def counts(self, j: int) -> FloatArray:
        """Return the weight of the rows in each of a column's recorded cells."""
        cells = self.cells[j]
        return weigh(cells.codes[:-1], self.weights, len(cells.low))[:-1]

    def criterion(self, part: Part, value: float, n_free: int, criterion: Criterion | None = None) -> float:
        """Return a part's criterion, by default the model's, from minus its log-likelihood.

        Chance gains a parameter as many times more as the design effect, so it costs so much more (Lumley and
        Scott 2015).
        """
        size = TreeSize(n_free, len(part.factors), self.n_effective, len(self.cells))
        return 2 * value + self.design_effect * checked_penalty(criterion or self.model.criterion, size)

    @cached_property
    def extra_parameters(self) -> float:
        """What the covariates' coefficients count for beyond the `design_effect`, whatever the structure.

        Chance gains much more for a covariate that a whole cluster shares.
        """
        return len(self.cells) * sum(max(e - self.design_effect, 0) for e in self.sampling.term_effects())
