"""Saying beforehand that work will take minutes.

A forecast comes from sizes, not from the clock, and may be out by a factor of ten either way.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from ..errors import SLOW, DFAError, Notice
from ..model.sample import Sample
from ..model.structure import Structure, part_of_tree
from ..optimiser.likelihood import Likelihood

#: From this many seconds, work is announced.
_LONG = 90
#: The evaluations of a likelihood for a fit that is reported, with its starts and its standard errors.
_PER_FIT = 200
#: Those for a search's candidate, and for one whose runs can foresee their gain and stop early.
_PER_CANDIDATE, _PER_FORESEEN_CANDIDATE = 150, 40
#: The number of columns in a search's usual candidate.
_USUAL_GROUP = 3
#: `Likelihood.cost` is in nanoseconds.
_SECOND = 1e9

Tell = Callable[[Notice], None]

#: Whoever has yet to be told. Each is told once.
_untold: ContextVar[list[Tell]] = ContextVar("untold")


@contextmanager
def forecasting(tell: Tell | None) -> Iterator[None]:
    """Tell of the first long work in this block; with None, of none. By default nobody is told."""
    token = _untold.set([] if tell is None else [tell])
    try:
        yield
    finally:
        _untold.reset(token)


def expect(seconds: float, work: str, advice: str) -> None:
    """Announce work, if it is long."""
    if seconds >= _LONG and (untold := _untold.get([])):
        minutes = float(f"{seconds / 60:.1g}")
        untold.pop()(Notice(SLOW, f"{work} may take minutes, very roughly {minutes:,.0f}. {advice}"))


def expect_fits(fits: Sequence[tuple[Sample, Structure | None]]) -> None:
    """Announce these fits, each of a sample and the structure held for it, if together they are long."""
    if not _untold.get([]) or not fits:
        return
    n_rows, n_columns = fits[0][0].rows.values.shape
    models = f"{len(fits)} models" if len(fits) > 1 else "this model"
    advice = "Fewer `columns` or rows would shorten it."
    if any(held is None and not sample.model.stated for sample, held in fits):
        advice = "Stated `factors`, fewer `columns`, or more workers (`n_jobs`, `--jobs`) would shorten it."
    seconds = sum(seconds_to_fit(sample, held) for sample, held in fits)
    expect(seconds, f"Fitting {models} to {n_rows:,} rows of {n_columns:,} columns", advice)


def seconds_to_fit(sample: Sample, held: Structure | None) -> float:
    """Return about the seconds for a fit, with its search if it has one."""
    model = sample.model
    try:
        if structure := held or model.stated:
            return (
                _PER_FIT
                * sum(model.likelihood(sample, part).cost for part in model.parts(structure))
                / _SECOND
            )
        search, n_columns = model.spec.search, len(model.names)
        assert search is not None
        search.check_size(n_columns, sample.n)
        usual = usual_candidate(sample)
    except DFAError:
        # The fit stops at once with this error, and can say more of its cause.
        return 0
    evaluations = _PER_FORESEEN_CANDIDATE if usual.foresees_gain else _PER_CANDIDATE
    return search.n_candidates(n_columns) * evaluations * usual.cost / _SECOND


def usual_candidate(sample: Sample) -> Likelihood:
    """Return the likelihood of one factor over a few columns of middling size."""
    by_size = np.argsort(sample.rows.largest(), kind="stable").tolist()
    first = max(len(by_size) - _USUAL_GROUP, 0) // 2
    group = sorted(by_size[first : first + _USUAL_GROUP])
    return sample.model.likelihood(sample, part_of_tree(tuple(group) if len(group) > 1 else group[0]))
