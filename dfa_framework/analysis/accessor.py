"""``result.dfa``: the methods of a result."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from ..errors import DFAError
from ..output import StrPath
from ..results import stored
from ..results.migrations import migrated
from ..results.notices import messages_of

if TYPE_CHECKING:
    import pandas as pd

    from ..display.plots import Plots
    from ..display.summary import Summary


def _with_indices(dataset: xr.Dataset) -> xr.Dataset:
    from .fit_indices import with_fit_indices

    return with_fit_indices(dataset)


@xr.register_dataset_accessor("dfa")  # type: ignore[no-untyped-call]
class Accessor:
    """The methods of a result."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = migrated(dataset)

    @property
    def _result(self) -> xr.Dataset:
        if stored.result_type(self._dataset) != "fit":
            raise DFAError("This needs a result of dfa.fit, dfa.run or dfa.load.")
        return self._dataset

    @property
    def factors(self) -> dict[str, list[str]]:
        """The structure, in the form of a spec's `factors`."""
        return stored.factors_of(self._result)

    @property
    def spec(self) -> dict[str, Any]:
        """The resolved spec, which repeats the run; for a test of invariance, that of its final model."""
        is_invariance = stored.result_type(self._dataset) == "invariance"
        return stored.spec_of(self._dataset if is_invariance else self._result)

    @property
    def warnings(self) -> list[dict[str, str]]:
        """The warnings, each with its ``code`` and ``message``."""
        return messages_of(self._dataset)["warnings"]

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain values, which is what ``--json`` prints."""
        from ..results.plain import to_dict

        return to_dict(self._result)

    def to_frame(self, table: str = "estimates") -> "pd.DataFrame":
        """Return the estimates, one row for each parameter; or another of the summary's tables, with every digit.

        Parameters
        ----------
        table
            ``estimates``, ``parameters`` (as in lavaan), ``fit``, ``factors``, ``loadings`` (standardized),
            ``loading_std_errors``, ``correlations``, ``correlation_std_errors``, ``variance_shares``,
            ``variance_partition``,
            ``indicators``, ``pairs``, ``effects``, ``coefficients``, ``groups``, ``intervals``, ``n_factors``,
            ``models``, ``checks`` or ``notices``.
        """
        from ..results.frames import frame

        return frame(_with_indices(self._result) if table == "fit" else self._result, table)

    def summary(self, details: bool = False) -> "Summary":
        """Return the text to read. It renders as HTML in a notebook; a comparison and a bootstrap have one too.

        With ``details``, a fit's also has the raw estimates and every standard error. The summary's methods
        ``to_markdown``, ``to_latex`` and ``to_csv`` export its tables.
        """
        from ..display.summary import summary
        from .items import with_item_fit_of_test

        return summary(with_item_fit_of_test(_with_indices(self._dataset)), details)

    @property
    def plot(self) -> "Plots":
        """The plots, such as ``result.dfa.plot.structure()``."""
        from ..display.plots import Plots
        from ..display.plots.curves import ModelAccess
        from ..results.restore import restore_population
        from .items import with_item_fit
        from .scores_and_residuals import row_scores

        result = self._dataset
        return Plots(
            result,
            ModelAccess(
                lambda: restore_population(result), lambda: row_scores(result), lambda: with_item_fit(result)
            ),
            self.calibration,
        )

    def report(self, path: StrPath) -> Path:
        """Write one self-contained HTML page. It holds no respondent's row."""
        from ..display.report import write_report
        from .items import with_item_fit_of_test

        return write_report(with_item_fit_of_test(_with_indices(self._result)), path)

    def scores(self, data: Any = None, *, draws: int = 0, seed: int | None = 0) -> xr.Dataset:
        """Return each row's posterior for each factor, for the fitted data or for new ``data``.

        Parameters
        ----------
        draws, seed
            How many plausible values to draw from each row's posterior, and their seed.

        Returns
        -------
        xarray.Dataset
            ``score`` and ``score_sd`` (observation, factor) of the factor's own component; ``total_score``
            and ``total_score_sd`` with what it takes from the factors above it; ``log_likelihood``
            (observation); ``reliability`` (factor). A row with no answer gets the population's values.
            ``person_fit`` (observation) is Snijders' lz*: standard normal under the model, and negative where a
            row's answers disagree with each other. It is NaN under additive factors. With ``draws``,
            ``plausible_value`` (observation, factor, draw) is on the scale of ``total_score``.
        """
        from .scores_and_residuals import scores

        return scores(self._result, data, draws, seed)

    def item_fit(self) -> xr.Dataset:
        """Test each item's answers against those expected of rows with the same sum of its linked factor's items.

        Returns
        -------
        xarray.Dataset
            Over indicator: Orlando and Thissen's ``s_x2``, its ``df`` and its ``p_value``; and the mean squares
            ``infit`` and ``outfit``, which are about 1 for an item that fits. NaN for a measurement, and for a
            column in no factor.
        """
        from .items import item_fit

        return item_fit(self._result)

    def score_table(self, indicators: str | Sequence[str] | None = None, *, group: Any = None) -> xr.Dataset:
        """Return what each sum of a linked factor's items says of the factor, with any covariates at their means.

        Parameters
        ----------
        indicators
            Names or globs of the items that are summed, as for a short form. Default: all.
        group
            The group whose table it is. Default: the reference group.

        Returns
        -------
        xarray.Dataset
            Over (sum_score, factor): the posterior mean ``score``, its ``sd``, and the ``share`` of the rows that
            the model gives that sum. Sums are in the data's own coding, after `reverse`.
        """
        from .items import score_table

        return score_table(self._result, indicators, group)

    def information(self, *, group: Any = None) -> xr.Dataset:
        """Return the curves of ``plot.information()``, for the reference group or another.

        Returns
        -------
        xarray.Dataset
            ``information`` (value, indicator, factor) at each ``value`` of the factor from -3 to 3; its sum
            ``test_information`` (value, factor); and ``std_error``, which is 1 over the root of that.
        """
        from .items import information

        return information(self._result, group)

    def predict(self, data: Any = None) -> xr.Dataset:
        """Predict each cell from the *other* cells of its row, for the fitted data or for new ``data``.

        Data that hold only the exposure, covariates and group get what the model expects of such rows.

        Returns
        -------
        xarray.Dataset
            ``mean`` and ``sd`` (observation, indicator), in the data's own coding; for text answers, places in
            ``levels`` from 0. For a missing cell that is its imputation.
        """
        from .predicting import predict

        return predict(self._result, data)

    def calibration(self, by: str | None = None, data: Any = None, bins: int = 10) -> "pd.DataFrame":
        """Compare each indicator's observed mean with what the rows' design leads the model to expect, by level.

        Parameters
        ----------
        by
            A column of the model, or of ``data``. If it is an indicator, the others are expected given its answers.
            Default: each indicator's own expected value.
        data
            Default: the fitted rows.
        bins
            Numbers with more distinct values are cut into so many ranges.

        Returns
        -------
        pandas.DataFrame
            ``indicator``, ``level``, ``n``, the means ``observed`` and ``expected``, and their ``ratio``. By the
            model, the observed mean lies between ``lower`` and ``upper`` about 95% of the time.
        """
        from .calibrating import calibration

        return calibration(self._result, by, data, bins)

    def impute(self, data: Any = None, m: int = 5, seed: int | None = 0) -> "list[pd.DataFrame]":
        """Return ``m`` completed frames in the data's own coding, with any design's columns beside the indicators.

        Missing cells are drawn together, given the rest of their row. Each frame has its own draw of the
        parameters, which takes a quick refit, so Rubin's rules apply.
        """
        from .predicting import impute

        return impute(self._result, data, m, seed)

    def residuals(self, data: Any = None, seed: int | None = None) -> xr.DataArray:
        """Return each margin's quantile residuals, standard normal if it fits. Discrete ones are randomised."""
        from .scores_and_residuals import residuals

        return residuals(self._result, data, seed)

    def intervals(self, level: float = 0.95, names: Iterable[str] | None = None) -> xr.Dataset:
        """Return profile-likelihood intervals, for all factors and indicators or for those in ``names``.

        Returns
        -------
        xarray.Dataset
            ``factor_lower`` and ``factor_upper`` (factor, parameter), and ``unique_lower`` and
            ``unique_upper`` (indicator, parameter). An estimate on an edge has that edge as one end.
        """
        from .intervals import intervals

        return intervals(self._result, level, names)

    def fit_indices(self) -> xr.DataArray:
        """Return the test of fit on Cai and Monroe's C2, and the indices that rest on it.

        Returns
        -------
        xarray.DataArray
            ``fit_index`` over ``index``: ``chi_square``, ``df``, ``p_value``, ``rmsea``, its 90% interval
            ``rmsea_low`` and ``rmsea_high``, ``cfi``, ``tli`` and ``srmr``. Its attribute ``note`` says what was
            pooled or assumed, or why an index is NaN. A result that holds ``fit_index`` returns that.
        """
        from .fit_indices import fit_indices

        return fit_indices(self._result)

    def with_correlations(self) -> xr.Dataset:
        """Return the result with its variables over pairs of indicators, such as ``fitted_correlation``.

        They cost the square of the columns, so a linked fit of over 100 counts or 1,000 ratings leaves them out.
        """
        from .pairs import with_correlations

        return with_correlations(self._result)

    def modification_indices(self) -> "pd.DataFrame":
        """Rank the cross-loadings, residual dependences and released constraints that would help most, best first.

        Returns
        -------
        pandas.DataFrame
            ``kind`` (``cross_loading``, ``residual``, ``equal`` or ``fixed``); ``indicator``; ``other``, a
            factor, an indicator or a parameter; ``modification_index``, about the fall in chi-square, on 1 df;
            ``expected_change``, of the parameter or of the pair's correlation; ``p_value``, times the number of
            rows (Bonferroni).
        """
        from .fit_indices import modification_indices

        return modification_indices(self._result)
