"""The estimator."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from ..analysis.fitting import fit, load_default_spec
from ..analysis.scores_and_residuals import row_scores
from ..analysis.warning import emit
from ..arrays import Array, FloatArray
from ..contracts.check import Check
from ..contracts.criterion import Criterion
from ..contracts.family import Family
from ..contracts.loadings import AnyLoadings
from ..contracts.modifiers import Modifier
from ..contracts.registry import PluginSource
from ..contracts.search import Search
from ..errors import DataError, Notice
from ..spec.data import RowTotal
from ..spec.keywords import OneOrMore, PluginLike
from ..spec.model import Equality, IndicatorModel
from .inputs import as_table, feature_names, row_weights, weighted_spec, with_weights

#: A fit needs two columns that vary, and so two rows.
_LEAST_TO_FIT = 2


class DiscreteFactorAnalysis(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Discrete factor analysis as a transformer: from counts or ratings to factor scores.

    The parameters are the keys of a spec, and ``plugins`` and ``n_jobs`` as in :func:`dfa_framework.fit`. None
    leaves a key to its default. The columns of an array are called y1, y2, ... NaN is a missing answer,
    or 0 with ``blank=0``. ``weight_type`` says whether ``sample_weight`` holds frequencies or sampling weights;
    with "auto" it holds frequencies if it can. ``cluster`` names a column of X.

    Attributes
    ----------
    result_ : xarray.Dataset
        What :func:`dfa_framework.fit` returned.
    components_ : ndarray (factor, feature)
        The loadings, with 0 for a feature that is no indicator.
    n_components_ : int
        The number of factors, which a search may find to be 0.
    n_features_in_, feature_names_in_
        As in scikit-learn. They include the exposure, the covariates and the group.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> counts = rng.poisson(1, (300, 3)) + rng.poisson(2, (300, 1)) * [1, 1, 0]
    >>> model = DiscreteFactorAnalysis(family="poisson").fit(counts)
    >>> model.components_, model.transform(counts).shape
    (array([[1., 1., 0.]]), (300, 1))
    """

    def __init__(
        self,
        *,
        family: PluginLike[Family] | None = None,
        loadings: PluginLike[AnyLoadings] | None = None,
        n_factors: int | None = None,
        columns: OneOrMore[str | int] | None = None,
        missing: OneOrMore[int | float | str] | Mapping[str, OneOrMore[int | float | str]] | None = None,
        blank: int | None = None,
        scale: Iterable[int] | Mapping[str, Iterable[int]] | None = None,
        levels: OneOrMore[str | int] | Mapping[str, OneOrMore[str | int]] | None = None,
        bands: bool | OneOrMore[str | int] | Mapping[str, Any] | None = None,
        answer_key: Mapping[str, OneOrMore[int | float | str]] | None = None,
        reverse: OneOrMore[str | int] | None = None,
        skip_constant_rows: OneOrMore[int | float | str] | None = None,
        skip_trial_rows: bool | None = None,
        weight_type: Literal["auto", "frequency", "sampling"] = "auto",
        cluster: str | None = None,
        exposure: str | RowTotal | Mapping[str, Any] | None = None,
        covariates: OneOrMore[str | int] | None = None,
        factor_covariates: OneOrMore[str | int] | None = None,
        group: str | None = None,
        modifiers: OneOrMore[PluginLike[Modifier]] | None = None,
        factor_family: PluginLike[Family] | None = None,
        factor_modifiers: OneOrMore[PluginLike[Modifier]] | None = None,
        indicators: Mapping[str, IndicatorModel | Mapping[str, Any]] | None = None,
        search: PluginLike[Search] | None = None,
        criterion: PluginLike[Criterion] | None = None,
        factors: Mapping[str, OneOrMore[str | int]] | None = None,
        fixed: Mapping[str, Mapping[str, float]] | None = None,
        equal: OneOrMore[Equality | Mapping[str, Any]] | None = None,
        invariance: str | None = None,
        partial: OneOrMore[str | int] | None = None,
        paths: Mapping[str, OneOrMore[str]] | None = None,
        residual_correlations: Sequence[Sequence[str]] | None = None,
        waves: Mapping[str, str] | None = None,
        model: str | None = None,
        checks: OneOrMore[PluginLike[Check]] | None = None,
        seed: int | None = None,
        plugins: Iterable[PluginSource] = (),
        n_jobs: int | None = None,
    ) -> None:
        self.family = family
        self.loadings = loadings
        self.n_factors = n_factors
        self.columns = columns
        self.missing = missing
        self.blank = blank
        self.scale = scale
        self.levels = levels
        self.bands = bands
        self.answer_key = answer_key
        self.reverse = reverse
        self.skip_constant_rows = skip_constant_rows
        self.skip_trial_rows = skip_trial_rows
        self.weight_type = weight_type
        self.cluster = cluster
        self.exposure = exposure
        self.covariates = covariates
        self.factor_covariates = factor_covariates
        self.group = group
        self.modifiers = modifiers
        self.factor_family = factor_family
        self.factor_modifiers = factor_modifiers
        self.indicators = indicators
        self.search = search
        self.criterion = criterion
        self.factors = factors
        self.fixed = fixed
        self.equal = equal
        self.invariance = invariance
        self.partial = partial
        self.paths = paths
        self.residual_correlations = residual_correlations
        self.waves = waves
        self.model = model
        self.checks = checks
        self.seed = seed
        self.plugins = plugins
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit the model. ``y`` is ignored, and `weight_type` says what ``sample_weight`` is."""
        # The other attributes are about to describe X, so an earlier result must not outlive a failure.
        if hasattr(self, "result_"):
            del self.result_
        table = as_table(X, _LEAST_TO_FIT, finite=sample_weight is None)
        validate_data(self, table, skip_check_array=True)
        fields = self.get_params(deep=False)
        plugins, n_jobs, data = fields.pop("plugins"), fields.pop("n_jobs"), table
        del fields["weight_type"]
        spec = load_default_spec(None, plugins, **fields)
        if sample_weight is not None:
            data = with_weights(table, row_weights(sample_weight, len(table)))
            spec = weighted_spec(spec, self.weight_type, data)
        names = feature_names(data, spec)
        result = fit(data, spec, n_jobs=n_jobs)
        self._labels = table.columns if isinstance(table, pd.DataFrame) else None
        self.components_ = np.zeros((result.sizes["factor"], len(names)))
        places = [names.index(name) for name in result["indicator"].values]
        self.components_[:, places] = result["loading"].values.T
        self.n_components_ = len(self.components_)
        self.result_: xr.Dataset = result
        return self

    def transform(self, X: Any) -> FloatArray:
        """Return each row's posterior mean of each factor; NaN for a row that the model cannot score."""
        return self._factor_scores(self._scores(X))

    def fit_transform(self, X: Any, y: Any = None, sample_weight: Any = None) -> FloatArray:
        """Fit the model, and return the scores of its own rows, those of weight 0 too."""
        self.fit(X, y, sample_weight)
        if sample_weight is None or np.all(sample_weight):
            return self.transform(X)
        return self._factor_scores(row_scores(self.result_))

    def _factor_scores(self, scores: xr.Dataset) -> FloatArray:
        if not self.n_components_:
            message = (
                "The model has no factor, so the scores have no column. If a later step needs one, state `factors`, "
                'or give `n_factors` with loadings="linked".'
            )
            emit([Notice("no_factor", message)])
        return np.asarray(scores["score"].values)

    def score_samples(self, X: Any) -> FloatArray:
        """Return each row's log-likelihood: -inf if the model rules it out, NaN if its design is unknown."""
        return np.asarray(self._scores(X)["log_likelihood"].values)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the mean log-likelihood of a row.

        A row with -inf or NaN gives the mean that value. Leaving it out would favour a model that cannot score it.
        """
        table = as_table(X, 1, finite=False)
        weights = row_weights(sample_weight, len(table))
        counted = weights > 0
        return float(np.average(self.score_samples(table[counted]), weights=weights[counted]))

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the factors' names. ``input_features`` is only checked against those of the fit."""
        check_is_fitted(self)
        # scikit-learn's checks ask for the first words of these messages.
        if input_features is not None:
            if not np.array_equal(getattr(self, "feature_names_in_", input_features), input_features):
                raise DataError("input_features is not equal to feature_names_in_. Leave it out.")
            if len(input_features) != self.n_features_in_:
                raise DataError(
                    f"input_features should have length equal to the number of features, {self.n_features_in_}."
                )
        return np.array(self.result_["factor"].values.tolist(), dtype=object)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "result_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        # Ratings are ordered categories, as numbers, as text or as a frame's categoricals.
        tags.input_tags.categorical = tags.input_tags.string = True
        tags.input_tags.sparse = True
        return tags

    def _scores(self, X: Any) -> xr.Dataset:
        check_is_fitted(self)
        table = as_table(X, 1)
        validate_data(self, table, reset=False, skip_check_array=True)
        # scikit-learn matches features by position, and the result by name.
        data = (
            np.asarray(table) if self._labels is None else pd.DataFrame(table).set_axis(self._labels, axis=1)
        )
        return row_scores(self.result_, data)
