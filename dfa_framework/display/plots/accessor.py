"""``result.dfa.plot`` and ``data.dfa.plot``."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from ...errors import DataError, DFAError
from ...results.stored import result_type
from ..parts import naming_missing_parts, whole
from . import criteria, effects, estimates, groups, margins, matrices, structure
from .calibration import calibration
from .canvas import Canvas, Place
from .categories import categories
from .curves import ModelAccess
from .factor_count import n_factors
from .groups import group_differences
from .information import information
from .invariance import invariance
from .item_fit import item_fit
from .levels import levels
from .loadings import loadings
from .ordination import ordination
from .partition import partition

Names = str | Sequence[str]
#: Correlations look each value up in a table, which no larger value could index on every platform.
_LARGEST_CODE = np.iinfo(np.int32).max - 1


def _drawn(ax: Place, draw: Callable[..., None], *arguments: Any) -> Figure:
    with naming_missing_parts("A plot"), Canvas(ax) as canvas:
        draw(canvas, *arguments)
    return canvas.figure


class Plots:
    """The plots of a result, a comparison or a bootstrap. Each returns its figure.

    Without ``ax``, the figure is new and sized to its content. Where a plot has several panels, ``ax`` is
    one Axes for each, or one subplot, which the panels replace.
    """

    def __init__(
        self, dataset: xr.Dataset, model: ModelAccess, calibration: Callable[..., pd.DataFrame]
    ) -> None:
        self._dataset, self._model, self._calibration = dataset, model, calibration

    def _of_type(self, wanted: str, need: str) -> xr.Dataset:
        if result_type(self._dataset) != wanted:
            raise DFAError(f"This plot needs {need}.")
        return self._dataset

    @property
    def _result(self) -> xr.Dataset:
        need = "a result of dfa.fit, dfa.run or dfa.load. For data alone, use dfa.read(...).dfa.plot.correlations()"
        return whole(self._of_type("fit", need), "A plot")

    def correlations(
        self, which: Names = matrices.KINDS, *, reorder: bool = True, ax: Place = None
    ) -> Figure:
        """Draw Pearson correlations as heat maps, with a frame around each factor.

        Parameters
        ----------
        which
            Any of "observed", "implied" and "residual". One alone is drawn larger.
        reorder
            Put each factor's members together. False keeps the data's order, and draws no frames.
        """
        return _drawn(ax, matrices.correlations, self._result.dfa.with_correlations(), which, reorder)

    def latent_correlations(
        self, indicators: Names | None = None, *, reorder: bool = True, ax: Place = None
    ) -> Figure:
        """Draw the correlations of linked columns' latent responses, given the design: the residual correlations.

        Parameters
        ----------
        indicators
            Names or globs. Default: all; of over 50 columns of counts, the 50 most abundant.
        reorder
            Put indicators that correlate together. False keeps the data's order.
        """
        return _drawn(ax, matrices.latent_correlations, self._result, indicators, reorder)

    def variance_partition(self, indicators: Names | None = None, *, ax: Place = None) -> Figure:
        """Draw how each linked column's latent variance splits among the covariates, the factors and its residual.

        Parameters
        ----------
        indicators
            Names or globs. Default: all.
        """
        return _drawn(ax, partition, self._result, indicators)

    def structure(self, *, wording: bool = True, ax: Place = None) -> Figure:
        """Draw the path diagram, with signed standardized loadings and a mark on each reversed indicator.

        Linked factors also get their correlations, and additive ones each indicator's shared variance.

        Parameters
        ----------
        wording
            Write the questions beside the indicators, where the data has them and there is room.
        """
        return _drawn(ax, structure.structure, self._result, wording)

    def loadings(self, *, wording: bool = True, ax: Place = None) -> Figure:
        """Draw the standardized loadings as a heat map, sorted by factor and then by size.

        Parameters
        ----------
        wording
            Write the questions beside the rows, where the data has them and there is room.
        """
        return _drawn(ax, loadings, self._result, wording)

    def n_factors(self, *, ax: Place = None) -> Figure:
        """Draw the correlations' eigenvalues against chance, and how a search decided on the number of factors."""
        return _drawn(ax, n_factors, self._result.dfa.with_correlations())

    def levels(self, *, ax: Place = None) -> Figure:
        """Draw how the indicators' narrow groups nest in broad ones, at the levels that the search names."""
        return _drawn(ax, levels, self._result)

    def ordination(
        self,
        factors: Names | None = None,
        *,
        color: str | Iterable[Any] | None = None,
        indicators: Names | None = None,
        rows: bool = True,
        ax: Place = None,
    ) -> Figure:
        """Draw the rows' scores on two factors, with the indicators' standardized loadings as arrows.

        Parameters
        ----------
        factors
            The two axes. Default: the first two factors that have indicators directly under them.
        color
            The name of the model's group, exposure or covariate; or a value for each row. A pandas Series is
            matched by its index. Default: the model's group.
        indicators
            Those that get an arrow, by name or glob. Default: the 20 with the longest.
        rows
            False draws no row, but for linked factors an ellipse of each group's fitted distribution. So does a
            result that was saved without its data. Scoring the rows needs the result's plugins.
        """
        return _drawn(ax, ordination, self._result, self._model, factors, color, indicators, rows)

    def categories(self, indicators: Names | None = None, *, group: Any = None, ax: Place = None) -> Figure:
        """Draw the probability of each answer along the indicator's main factor. It needs the result's plugins.

        Other factors are held at 0, and any exposure and covariates at their means.

        Parameters
        ----------
        indicators
            Names or globs. Default: all, or the 12 that load most on their factors if there are more.
        group
            The group whose curves are drawn. Default: the reference group.
        """
        return _drawn(ax, categories, self._result, self._model, indicators, group)

    def information(self, factors: Names | None = None, *, group: Any = None, ax: Place = None) -> Figure:
        """Draw the Fisher information that each linked factor's indicators give on it. It needs the result's plugins.

        Other factors are held at 0, and any exposure and covariates at their means.

        Parameters
        ----------
        factors
            Names or globs. Default: all that have indicators directly under them.
        group
            The group whose curves are drawn. Default: the reference group.
        """
        return _drawn(ax, information, self._result, self._model, factors, group)

    def item_fit(self, indicators: Names | None = None, *, ax: Place = None) -> Figure:
        """Draw observed and expected mean answers along the sum score. It needs the data and the result's plugins.

        Parameters
        ----------
        indicators
            Names or globs. Default: up to 12 that misfit; if none does, the four that fit worst.
        """
        return _drawn(ax, item_fit, self._result, self._model, indicators)

    def margins(self, indicators: Names | None = None, *, ax: Place = None) -> Figure:
        """Draw observed and fitted bars for scales, and hanging rootograms for counts, in the data's coding.

        Parameters
        ----------
        indicators
            Names or globs. Default: all, or the 20 that fit worst if there are more.
        """
        return _drawn(ax, margins.margins, self._result, indicators)

    def estimates(
        self,
        parameters: Names | None = None,
        *,
        names: Names | None = None,
        intervals: xr.Dataset | None = None,
        ax: Place = None,
    ) -> Figure:
        """Draw the estimates with their intervals, in a panel for each parameter.

        Parameters
        ----------
        parameters, names
            The parameters, and the factors and indicators, by name or glob. Default: all but the derived;
            for linked factors, all but the correlations, with thresholds in place of probabilities.
        intervals
            From ``result.dfa.intervals()`` or ``dfa.bootstrap``. Default: 1.96 standard errors each way.
        """
        return _drawn(ax, estimates.estimates, self._result, parameters, names, intervals)

    def effects(self, terms: Names | None = None, *, names: Names | None = None, ax: Place = None) -> Figure:
        """Draw the covariates' effects with 95% intervals, in a panel for each term.

        Parameters
        ----------
        terms, names
            The terms, and the factors and indicators, by name or glob. Default: all.
        """
        return _drawn(ax, effects.effects, self._result, terms, names)

    def calibration(
        self,
        by: str | None = None,
        data: Any = None,
        bins: int = 10,
        *,
        indicators: Names | None = None,
        ax: Place = None,
    ) -> Figure:
        """Draw the observed means against the expected ones, from ``result.dfa.calibration(by, data, bins)``.

        Parameters
        ----------
        indicators
            Names or globs. Default: all, or the 20 that are missed most if there are more.
        """
        return _drawn(ax, calibration, self._calibration(by, data, bins), by, indicators)

    def groups(self, *, ax: Place = None) -> Figure:
        """Draw each factor's mean in each group, with 95% intervals."""
        return _drawn(ax, groups.groups, self._result)

    def group_differences(self, *, ax: Place = None) -> Figure:
        """Draw how each indicator's fitted mean differs between the groups, and its loading if they have their own."""
        return _drawn(ax, group_differences, self._result)

    def search(self, *, ax: Place = None) -> Figure:
        """Draw the criterion after each step of the search, and each step's lead over its runner-up."""
        return _drawn(ax, criteria.search, self._result)

    def comparison(self, *, ax: Place = None) -> Figure:
        """Draw each model's criterion above the best, for ``dfa.compare`` or a `family: auto` result."""
        if not self._dataset.sizes.get("model"):
            raise DFAError("This plot needs what dfa.compare returns, or a fit with `family: auto`.")
        return _drawn(ax, criteria.comparison, self._dataset)

    def co_membership(self, *, reorder: bool = True, ax: Place = None) -> Figure:
        """Draw the share of a bootstrap's resamples in which each pair of indicators shares a factor.

        Parameters
        ----------
        reorder
            Put indicators that often share one together. False keeps the data's order.
        """
        bootstrap = self._of_type("bootstrap", "what dfa.bootstrap returns")
        return _drawn(ax, matrices.co_membership, bootstrap, reorder)

    def invariance(self, *, ax: Place = None) -> Figure:
        """Draw how each column differs between the groups of ``dfa.invariance``, and the factors' means."""
        return _drawn(ax, invariance, self._of_type("invariance", "what dfa.invariance returns"))


class DataPlots:
    """The plots of data that has no model yet."""

    def __init__(self, data: xr.DataArray) -> None:
        self._data = data

    def correlations(self, *, reorder: bool = True, ax: Place = None) -> Figure:
        """Draw the Pearson correlations, each over the rows that have both answers, with their weights.

        Parameters
        ----------
        reorder
            Put indicators that correlate together. False keeps the data's order.
        """
        from ...model.dependence.ranks import correlation

        data = self._data
        if set(data.dims) != {"observation", "indicator"} or not data.size:
            raise DataError("This plot needs what dfa.read returns: an array over observation and indicator.")
        values = data.transpose("observation", "indicator").values
        numeric = values.dtype.kind in "fiub"
        if not (numeric and (np.isnan(values) | (values.clip(0, _LARGEST_CODE).round() == values)).all()):
            raise DataError(
                "This plot needs whole numbers from 0 up, as dfa.read returns. Read the data again."
            )
        weights = data["weight"].values if "weight" in data.coords else np.ones(len(values))
        matrix, _ = correlation(values.astype(float), weights)
        return _drawn(ax, matrices.data_correlations, data["indicator"].values.tolist(), matrix, reorder)
