"""From a spec and indicators to one fit, and what fits need to be compared."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray, IntArray
from ..contracts.family import is_categorical
from ..errors import DataError, DFAError, Notice, PluginError, Redactable, SpecError, TiedValues, listing
from ..indicators.coded import Indicators
from ..indicators.rows import as_codes
from ..indicators.usable import as_groups_saw, check_effects_within_groups, design_notices, varying
from ..kinds import build_model
from ..model import defaults
from ..model.columns.cells import OPEN
from ..model.groups import CONFIGURAL
from ..model.model import Model
from ..model.sample import Sample, recorded
from ..model.structure import Structure
from ..spec.data import match_columns
from ..spec.model import Spec
from ..tables.table import MOST_NAMED, quoted
from .fitted import Fitted, fit_sample
from .parallel import Workers

#: Criteria that agree to this many decimals are tied, since fits are no more exact. The first then wins.
TIED_DIGITS = 4

#: The errors with which one model drops out of a comparison, and the others go on.
CANNOT_BE_FITTED = (SpecError, DataError, PluginError)


@dataclass(frozen=True)
class Analysis:
    """A fit, the data as it analysed them, and the fits that it was chosen among."""

    indicators: Indicators
    fitted: Fitted
    rivals: tuple["Analysis", ...] = ()

    @property
    def score(self) -> float:
        """The criterion by which fits are compared, before their edges are settled."""
        return self.fitted.criterion(settled=False)

    def noting(self, *notices: Notice) -> "Analysis":
        """Return the analysis with more to say about itself."""
        indicators = replace(self.indicators, notices=(*self.indicators.notices, *notices))
        return replace(self, indicators=indicators)


def best_of(fits: Sequence[Analysis]) -> Analysis:
    """Return the fit with the lowest criterion."""
    return min(fits, key=lambda analysis: round(analysis.score, TIED_DIGITS))


def fit_indicators(indicators: Indicators, spec: Spec, workers: Workers, held: Structure | None) -> Analysis:
    """Fit one model to all of these columns."""
    model, data = prepared(indicators, spec)
    try:
        return Analysis(data, fit_sample(Sample(model, data.rows), workers, held))
    except TiedValues as error:
        raise located(error, data) from None


def located(error: DFAError, data: Indicators) -> DFAError:
    """Return a fit's error, with the place in the data if it is about a row. A fit knows no places."""
    if not isinstance(error, TiedValues):
        return error
    row = int((data.rows.values[:, error.columns] == error.value).all(axis=1).argmax())
    return DataError(data.locate(row) + ": " + Redactable(str(error), error.redacted))


def usable_columns(indicators: Indicators, spec: Spec) -> Indicators:
    """Return the indicators without those that do not vary."""
    listed = {member for members in (spec.factors or {}).values() for member in members}
    # A column whose parameters are given needs no variation to estimate them from.
    exempt = {name for pattern in spec.fixed or () for name in match_columns(pattern, indicators.names)}
    return varying(indicators, listed, exempt)


def prepared(indicators: Indicators, spec: Spec) -> tuple[Model, Indicators]:
    """Return a spec's model, and the data as it records them, with notes on what it assumes."""
    spec, assumed = defaults.complete(spec, indicators.codings)
    model = build_model(spec, indicators.codings, indicators.rows.largest(), indicators.design)
    free_spread = model.partial if model.shares_spread else range(len(model.names))
    indicators = as_groups_saw(indicators, free_spread)
    if indicators.design.unseen:
        model = build_model(spec, indicators.codings, indicators.rows.largest(), indicators.design)
    rows, recoded = recorded(model, indicators.rows, indicators.locate)
    model.check_constraints()
    data = replace(indicators, rows=rows)
    if model.invariance == CONFIGURAL or model.partial:
        check_effects_within_groups(data)
    notices = (*indicators.notices, *assumed, *model.columns.notices, *recoded, *design_notices(data))
    return model, replace(data, notices=notices)


def differs(a: Indicators, b: Indicators) -> str:
    """Say how two sets of data differ beyond a one-to-one recoding of each column; nothing if they do not."""
    if odd := sorted(set(a.names) ^ set(b.names)):
        return f'only one has the column "{odd[0]}"'
    if not np.array_equal(a.rows.weights, b.rows.weights):
        return "their rows or weights differ"
    if not np.array_equal(a.rows.clusters, b.rows.clusters):  # type: ignore[arg-type]
        return "their clusters, or the kinds of their weights, differ"
    if a.design.row_total != b.design.row_total:
        return "one is given each row's total, which the other has to predict"
    if a.design.variables != b.design.variables and (odd_rows := (a.rows.answered != b.rows.answered).sum()):
        return f"one leaves out {odd_rows:,} of the rows for want of an exposure, a covariate or a group"
    for name, column in zip(a.names, a.rows.values.T, strict=True):
        theirs = b.names.index(name)
        if a.codings[a.names.index(name)].continuous != b.codings[theirs].continuous:
            return f'one gives "{name}" a density and the other a probability'
        if b.codings[theirs].continuous:
            # A density depends on the unit, so only a shift or a reflection keeps it.
            if not _same_up_to_shift(column, b.rows.values[:, theirs]):
                return f'their values of "{name}" differ by more than a shift'
            continue
        left, right = as_codes(column), as_codes(b.rows.values[:, theirs])
        if np.array_equal(left, right):
            continue
        if not np.array_equal(left < 0, right < 0):
            return f'different cells of "{name}" are missing'
        # The recoding is one-to-one if each column is a function of the other. Missing cells use the last entry.
        for one, other in ((left, right), (right, left)):
            image = np.empty(one.max() + 2, dtype=other.dtype)
            image[one] = other
            if not np.array_equal(image[one], other):
                return f'one merges values of "{name}" that the other tells apart'
    return ""


def _same_up_to_shift(a: FloatArray, b: FloatArray) -> bool:
    a, b = a - np.nanmean(a), b - np.nanmean(b)
    return any(np.allclose(a, sign * b, rtol=0, atol=1e-9 * np.nanstd(a), equal_nan=True) for sign in (1, -1))


class _Reading(NamedTuple):
    """How one model reads one column."""

    #: How many counts each distinct answer stands for, in the order of the rows; `OPEN` if they have no end.
    sizes: IntArray
    #: How many answers the model can give, which may be infinite.
    n_answers: float


def reading_notices(fits: Sequence[Analysis], numbers: Sequence[int]) -> list[Notice]:
    """Warn of the first two models that read the same cells as different sets of counts.

    Their data must be the same, up to a one-to-one recoding of each column.
    """
    models = zip(numbers, map(_readings, fits), strict=True)
    for (first, one), (second, other) in combinations(models, 2):
        if names := [quoted(name) for name in one if name in other and _differ(one[name], other[name])]:
            message = (
                f"Models {first} and {second} read the same cells of {listing(names, MOST_NAMED)} as different sets "
                "of counts. A band or a censored value is more probable than any one count in it, so their "
                "likelihoods are not comparable. Give every model the same `bands` and censoring."
            )
            return [Notice("cells_read_differently", message)]
    return []


def _differ(one: _Reading, other: _Reading) -> bool:
    # Models that share out all probability among the same few answers are rivals, as censoring and truncation are.
    same_answers = one.n_answers == other.n_answers < np.inf
    return not same_answers and not np.array_equal(one.sizes, other.sizes)


def _readings(fit: Analysis) -> dict[str, _Reading]:
    """Return the reading of each column of counts. Measurements and ordered categories stand for no counts."""
    columns, readings = fit.fitted.sample.model.columns, {}
    for j, name in enumerate(columns.names):
        observation, family = columns.observations[j], columns.families[j]
        if observation.lattice or is_categorical(family):
            continue
        values = fit.indicators.rows.values[:, fit.indicators.names.index(name)]
        values = values[~np.isnan(values)]
        first_rows = np.sort(np.unique(values, return_index=True)[1])
        low, high = observation.intervals(values[first_rows].astype(np.int64))
        n_answers = observation.n_values
        if n_answers == np.inf and (
            top := family.with_top(columns.tops[j] or max(1, columns.largest[j])).support()
        ):
            n_answers = top + 1
        readings[name] = _Reading(np.where(high == OPEN, OPEN, high - low + 1), n_answers)
    return readings
