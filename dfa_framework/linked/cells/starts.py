"""Starting values, and the best of the maxima that they lead to.

A start is a guess at each row's sources. The columns are fitted to those, and then all climb together. Where every
column loads on every factor there can be maxima thousands apart, so several starts race each other.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, compress, cycle, islice

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray
from ...model.columns.estimators import marginal_coordinates
from ...model.dependence.axes import answer_scores, beyond_design, principal_axes
from ...model.patterns import weigh
from ..normal_model import factor_posterior
from ..parameters.geometry import Geometry
from ..starts import in_every_group, marginal_start, normal_start
from .gaussians import Gaussians, Options
from .local import Layout
from .newton import Climbed, Position, climb
from .rows import GroupRows

#: The columns first take so many steps with the rows held, from this share of the normal model's loadings.
_COLUMN_STEPS, _FIRST_LOADINGS = 2, 0.5
#: Rows from a decomposition of the table start with this variance.
_FIRST_VARIANCE = 0.01
#: Each start from the logs first climbs with this noise, which keeps a few large counts from deciding the factors.
_NOISE, _NOISY_SWEEPS = 1.0, 5
#: An ordination gets so many starts, or as many as this many cells pay for.
_USUAL_STARTS, _CELLS_FOR_STARTS = 12, 250_000
#: If half of them end this far below the best for each cell, a far better maximum may be rare. So many times the
#: cells are then spent, whether or not some starts agree.
_RUGGED, _RUGGED_EFFORT = 0.03, 4
#: A start is given up once it cannot come this near the best.
_NEAR_BEST = 15.0
#: So many starts that reach the same maximum leave no reason for more; or all but one of the usual, if those are few.
_AGREEING = 3
#: A race ends when a step promises this little for each column, or after so many sweeps.
_RACE_PROMISE, _RACE_SWEEPS = 0.002, 30
#: Maxima count as the same within this log-likelihood for each column, and this much more.
_SAME_PER_COLUMN, _SAME = 0.02, 0.5


def raced(
    layouts: Sequence[Layout], given: FloatArray, numbers: range, known: Climbed | None
) -> list[Climbed]:
    """Return the different maxima that these starts come near, with any ``known`` one, the best first.

    Coordinates that are ``given`` stay.
    """
    free, d, ends = np.isnan(given), len(layouts[0].slots.private), [known] if known else []
    of_columns, same = free.copy(), _SAME + _SAME_PER_COLUMN * d
    of_columns[np.concatenate([layout.factor_places for layout in layouts])] = False
    n_cells = sum(layout.rows.codes.size for layout in layouts)
    numbers = numbers[: max(1 + _RUGGED_EFFORT * _CELLS_FOR_STARTS // n_cells - numbers.start, 0)]
    usual = min(_USUAL_STARTS, 1 + _CELLS_FOR_STARTS // n_cells)
    if numbers.start >= usual or (numbers.start and not _is_ordination(layouts[0].rows.geometry, given)):
        numbers = numbers[:0]
    for number, start in zip(numbers, islice(_starts(layouts, given), numbers.start, None), strict=False):
        noise = _NOISE * (number % 3 == 1)
        position = _after(
            layouts, start, of_columns, _COLUMN_STEPS, Options(holds_rows=True, noise=noise, order=1)
        )
        if noise:
            position = _after(layouts, position, free, _NOISY_SWEEPS, Options(noise=noise, order=1))
        to_beat = ends[0].bound - _NEAR_BEST if ends else -np.inf
        ends.append(
            climb(layouts, position, free, _RACE_PROMISE * d, _RACE_SWEEPS, Options(order=1), to_beat=to_beat)
        )
        ends.sort(key=lambda end: -end.bound - same * (end is known))
        is_rugged = ends[0].bound - ends[len(ends) // 2].bound > _RUGGED * n_cells
        is_agreed = sum(end.bound > ends[0].bound - same for end in ends) >= min(_AGREEING, usual - 1)
        if not is_rugged and (is_agreed or number + 1 >= usual):
            break
    gaps = -np.diff([end.bound for end in ends], prepend=np.inf)
    return [ends[0], *compress(ends[1:], gaps[1:] > same)]


def _after(
    layouts: Sequence[Layout], start: Position, free: BoolArray, count: int, options: Options
) -> Position:
    """Return the position after so many steps."""
    return (
        climb(layouts, start, free, _RACE_PROMISE * len(layouts[0].slots.private), count, options).onward
        or start
    )


def first_start(layouts: Sequence[Layout], given: FloatArray, strength: float = _FIRST_LOADINGS) -> Position:
    """Return the start that every fit gets, before any climb."""
    return next(_starts(layouts, given, strength))


def margins_alone(layouts: Sequence[Layout], given: FloatArray) -> FloatArray:
    """Return the columns' own coordinates and coefficients at their maximum with no loading, and NaN for the rest."""
    geometries, is_own = [layout.rows.geometry for layout in layouts], np.zeros(len(given), dtype=bool)
    for geometry in geometries:
        is_own[np.concatenate([*geometry.own_places, geometry.coefficient_places], axis=None)] = True
    start = first_start(layouts, given)
    start = start._replace(z=np.where(is_own, start.z, 0))
    end = climb(
        layouts, start, is_own & np.isnan(given), _RACE_PROMISE, _RACE_SWEEPS, Options(holds_rows=True)
    )
    return np.where(is_own, end.position.z, np.nan)


def _is_ordination(geometry: Geometry, given: FloatArray) -> bool:
    """Say whether many columns load freely on independent factors, but for the zeros of an echelon form."""
    pattern, size = geometry.loading_places >= 0, len(geometry.factors.factors)
    is_free = not geometry.path_map and (
        np.isnan(given[geometry.loading_places[pattern]]).all() and not given[geometry.factor_places].any()
    )
    return bool(is_free and (~pattern).sum() == size * (size - 1) // 2 and len(pattern) > 2 * size + 2 > 2)


def _starts(
    layouts: Sequence[Layout], given: FloatArray, strength: float = _FIRST_LOADINGS
) -> Iterator[Position]:
    """Yield one start from a normal factor model; or, for an ordination, any number from principal axes."""
    rows, geometry = [layout.rows for layout in layouts], layouts[0].rows.geometry
    weights, codes = np.concatenate([r.weights for r in rows]), np.hstack([r.codes for r in rows])
    n_covariates, pattern = geometry.coefficient_places.shape[1], geometry.loading_places >= 0
    design = np.vstack([np.column_stack([*r.log_exposures, r.features[:, : 1 + n_covariates]]) for r in rows])
    scores = beyond_design(answer_scores(codes, rows[0].lengths, weights), design, weights)
    margins, size = _marginal_estimates(rows[0], codes, weights), pattern.shape[1]

    def position(z: FloatArray, loadings: FloatArray, means: FloatArray, covariance: FloatArray) -> Position:
        z = z + margins
        z[geometry.loading_places[pattern]] = strength * loadings[pattern]
        by_group = np.split(means, np.cumsum([len(r.weights) for r in rows])[:-1])
        gaussians = [Gaussians(mean, np.tile(covariance, (len(mean), 1, 1))) for mean in by_group]
        return Position(np.where(np.isnan(given), in_every_group(geometry, z), given), gaussians)

    if not geometry.n_sources:
        yield position(np.zeros(len(given)), pattern * 0.0, scores[:, :0], np.eye(0))
    elif not _is_ordination(geometry, given):
        z, loadings, between = normal_start(geometry, scores, weights, given)
        regression, remaining = factor_posterior(loadings, between)
        root = geometry.root((z + margins)[None])[0]
        to_sources = np.linalg.pinv(root)
        # The sources that are no factor's start as the prior has them.
        spread = to_sources @ remaining @ to_sources.T + (1 + _FIRST_VARIANCE) * np.eye(len(to_sources))
        spread -= to_sources @ root
        yield position(z, loadings, scores @ (to_sources @ regression).T, spread)
    else:
        anchors = np.argsort(pattern.sum(axis=1), kind="stable")[:size]
        for means in _axes(chain([scores], _amounts(rows[0], codes, design, weights)), weights, size):
            loadings = (scores.T * weights) @ means / weights.sum()
            turn = np.linalg.qr(loadings[anchors].T)[0]
            yield position(
                np.zeros(len(given)), loadings @ turn, means @ turn, _FIRST_VARIANCE * np.eye(size)
            )


def _axes(tables: Iterable[FloatArray], weights: FloatArray, size: int) -> Iterator[FloatArray]:
    """Yield standardised sources (row, source): each table's leading axes, and then random mixtures of more."""
    leading = []
    for table in tables:
        leading.append(principal_axes(table, weights, 2 * size + 2))
        yield leading[-1][0][:, :size]
    rng = np.random.default_rng(0)
    for axes, sizes in cycle(leading):
        yield axes @ np.linalg.qr(sizes[:, None] * rng.standard_normal((len(sizes), size)))[0]


def _amounts(
    rows: GroupRows, codes: IntArray, design: FloatArray, weights: FloatArray
) -> Iterator[FloatArray]:
    """Yield the tables of the answers' logs and of their roots, in which abundant columns weigh ever more."""
    values = np.empty(codes.shape)
    for columns in rows.sets:
        entries = codes[columns.places] + columns.firsts[:, None]
        values[columns.places] = np.where(
            entries < columns.lasts[:, None], columns.low[entries] / columns.units[:, None], np.nan
        )
    yield beyond_design(np.arcsinh(values.T), design, weights, standardised=False)
    roots = np.sign(values) * np.sqrt(np.abs(values) / np.exp(design[:, 0]))
    yield beyond_design(roots.T, design[:, 1:], weights, standardised=False)


def _marginal_estimates(rows: GroupRows, codes: IntArray, weights: FloatArray) -> FloatArray:
    """Return coordinates in which each column has its own parameters as if it had no loading, and all else is 0."""
    z = np.zeros(rows.geometry.coordinates.size)
    for columns in rows.sets:
        places = np.array([rows.geometry.own_places[j] for j in columns.places])
        if columns.component.is_continuous:
            z[places] = [marginal_coordinates(c, c.component, c.component.slices) for c in columns.components]
        else:
            entries = codes[columns.places] + columns.firsts[:, None]
            counts = weigh(entries.ravel(), np.tile(weights, len(entries)), len(columns.low))
            counts[columns.lasts] = 0
            z[places] = marginal_start(columns.components[0], columns.low, counts, columns.owner)
    return z
