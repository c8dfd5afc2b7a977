"""Reading data as it would be analysed."""

from typing import TYPE_CHECKING, Any, Unpack

from ..indicators.coded_array import to_array
from ..indicators.prepare import prepare
from ..indicators.weightless import with_weightless
from ..spec.keywords import SpecKeywords
from ..spec.loading import SpecLike, load_spec
from . import array_accessor as array_accessor
from .warning import emit

if TYPE_CHECKING:
    import xarray as xr


def read(data: Any = None, spec: SpecLike = None, **fields: Unpack[SpecKeywords]) -> "xr.DataArray":
    """Read data, choose its indicators and code their answers, as `fit` would.

    Parameters
    ----------
    data : path, DataFrame, 2-D array, dict of columns or DataArray, optional
        "-" is standard input. By default, the file that the spec names.
    spec : Spec, dict or path, optional
        Its `data`, `columns`, `missing`, `blank`, `scale`, `levels`, `answer_key`, `reverse`, the weights and
        `cluster` apply,
        and so do `exposure`, `covariates`, `factor_covariates` and `group`.
    **fields
        Fields that override the spec's.

    Returns
    -------
    xarray.DataArray
        Analysed values over (observation, indicator), with NaN for no answer. The coordinates `label`,
        `coding` and `weight` follow any selection, so `fit` never applies the coding twice.
        Each column of the design is a coordinate along `observation`, and `fit` uses it as it was named here.
        ``attrs["notices"]`` lists, as JSON, all that was skipped, recoded or assumed.

    Raises
    ------
    DataError, SpecError
        With the place and the fix.

    Examples
    --------
    >>> read({"calm": [1, 2, 5], "tense": [5, 3, 2]}, scale=(1, 5), reverse="tense").values
    array([[0., 0.],
           [1., 2.],
           [4., 3.]])
    """
    resolved = load_spec(spec, **fields)
    indicators = with_weightless(prepare(data, resolved), resolved)
    emit(indicators.notices)
    return to_array(indicators)
