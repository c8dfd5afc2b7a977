"""What the answers in one part say of each row."""

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...model.columns.regression import Regression
from ...model.sample import Sample
from ...model.structure import Part
from ...optimiser.blocks import Block, Point, point_at, values_at
from ..parameters.layout import LinkedLayout
from ..parameters.matrices import Matrices
from ..sites.cell_logs import RULED_OUT
from ..sites.column_sets import Offsets, StratifiedColumns
from ..sites.exact import FREE_EFFORT, node_count, sharpens_moments, weighted_nodes
from ..sites.grid import Grid
from ..sites.integrand import Approximation, Integrand, Patterns, evaluate
from ..sites.pieces import Pieces, in_strata

#: Scores are asked for once, so they get several times the effort of a fit's log-likelihood.
_EFFORT = 5 * FREE_EFFORT
#: A column in no factor is scored in runs of this many rows, which bounds memory.
_ROWS_AT_ONCE = 50_000
#: A draw from a posterior is chosen among so many, from an approximation this much wider, which covers its tails.
_PROPOSALS, _WIDER = 64, 1.1


def part_posterior(
    model: LinkedLayout, sample: Sample, part: Part, point: Point, exact: bool
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return each row's log-likelihood, and the moments (row, factor) of the part's standardised factors."""
    logs = np.zeros(len(sample.weights))
    means, variances = np.empty((2, len(logs), len(part.factors)))
    with np.errstate(all="ignore"):
        if not part.factors:
            return logs + sum(_alone(model, sample, j, point) for j in part.indicators), means, variances
        pieces, z = pieces_at(model, sample, part, point)
        for rows, patterns in zip(pieces.rows, pieces.patterns, strict=True):
            found = _of_patterns(patterns, z, model.spec.seed if exact else None, _EFFORT / len(pieces.rows))
            logs[rows], means[rows], variances[rows] = (own[patterns.codes] for own in found)
    return logs, means, variances


def part_draws(
    model: LinkedLayout, sample: Sample, part: Part, point: Point, rng: np.random.Generator
) -> FloatArray:
    """Return a draw (row, factor) of the part's standardised factors from each row's posterior.

    It is one of many draws from the approximation, chosen by the ratio of the true posterior to that.
    """
    pieces, z = pieces_at(model, sample, part, point)
    factors = np.empty((len(sample.weights), len(part.factors)))
    for rows, patterns in zip(pieces.rows, pieces.patterns, strict=True):
        drop_impossible(patterns, z)
        integrand, of_piece = settled(patterns, z), np.arange(len(factors))[rows]
        directions, root = integrand.tangent.directions, patterns.geometry.root(z[None])[0]
        # A pattern comes once for each row that has it.
        for run in integrand.runs(_PROPOSALS * len(directions), patterns.codes):
            beliefs, own, of_piece = run.beliefs, of_piece[: len(run.rows)], of_piece[len(run.rows) :]
            standard = rng.standard_normal((len(own), len(root), _PROPOSALS))
            sources = beliefs.mean[:, :, None] + _WIDER * np.linalg.cholesky(beliefs.covariance) @ standard
            log = run.curves.at(run.curves.numbers, directions @ sources).sum(axis=1)
            log += (standard**2 - sources**2).sum(axis=1) / 2
            chosen = (log + rng.gumbel(size=log.shape)).argmax(axis=1)
            factors[own] = sources[range(len(own)), :, chosen] @ root.T
    return factors


def pieces_at(model: LinkedLayout, sample: Sample, part: Part, point: Point) -> tuple[Pieces, FloatArray]:
    """Return the rows of a part with factors, and the coordinates of one group's point."""
    geometry = model.free_geometry(part)
    return Pieces(sample, part.indicators, [geometry]), Matrices.at(geometry, point).z


def drop_impossible(patterns: Patterns, z: FloatArray) -> BoolArray:
    """Take each impossible cell as no answer, so that it cannot upset the rest. Return them (pattern, column)."""
    impossible = Integrand(patterns, z, Approximation.blank(patterns, Grid())).impossible_cells()
    patterns.table_rows[impossible] = np.broadcast_to(patterns.missing, impossible.shape)[impossible]
    return impossible


def settled(patterns: Patterns, z: FloatArray) -> Integrand:
    """Return the patterns at a point, with their approximation settled."""
    return Integrand(patterns, z, evaluate(patterns, z, Approximation.blank(patterns, Grid())).approximation)


def _alone(model: LinkedLayout, sample: Sample, j: int, point: Point) -> FloatArray:
    """Return each row's log-probability of a column that is in no factor."""
    own, cells, design = model.linked_component(j), sample.cells[j], sample.strata.design
    (z,) = point_at([Block(j, own)], values_at(point)).values()
    offsets: FloatArray = np.zeros(len(design))
    for block, coordinates in point.items():
        if block.node == j and isinstance(block.parameters, Regression):
            offsets = block.parameters.eta(coordinates, design) / own.component.eta_unit
    logs = np.empty(len(sample.weights))
    for rows in np.array_split(np.arange(len(logs)), 1 + len(logs) // _ROWS_AT_ONCE):
        strata = in_strata(cells, rows, sample.strata.codes[rows])
        group = StratifiedColumns(own, [j], [strata], 0, Offsets(offsets, np.empty((len(design), 0))))
        logs[rows] = group.log_table(np.append(z, 0)[None], np.zeros(1))[strata.codes[:-1], 0]
    return np.where(logs > RULED_OUT, logs, -np.inf)


def _of_patterns(
    patterns: Patterns, z: FloatArray, seed: int | None, effort: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the same for each distinct row. With no ``seed``, the approximation is left uncorrected."""
    ruled_out = drop_impossible(patterns, z).any(axis=1)
    integrand = settled(patterns, z)
    directions, root = integrand.tangent.directions, patterns.geometry.root(z[None])[0]
    rng = None if seed is None or len(directions) == 1 else np.random.default_rng(seed)
    count = 0 if rng is None else node_count(integrand, effort)
    logs = np.empty(len(patterns.weights))
    means, variances = np.empty((2, len(patterns.weights), len(root)))
    for run in integrand.runs(2 * count * len(directions)):
        logs[run.rows] = run.beliefs.log_likelihood()
        means[run.rows] = run.beliefs.mean @ root.T
        variances[run.rows] = np.vecdot(root @ run.beliefs.covariance, root)
        if rng is not None:
            sample = weighted_nodes(run, directions, rng, count)
            logs[run.rows] += sample.gain
            if sharpens_moments(integrand, count):
                factors = root @ sample.sources
                weights = sample.weights.reshape(len(run.weights), 1, -1) / 2
                means[run.rows] = np.vecdot(factors, weights)
                variances[run.rows] = np.vecdot(factors**2, weights) - means[run.rows] ** 2
    logs[ruled_out], means[ruled_out], variances[ruled_out] = -np.inf, np.nan, np.nan
    return logs, means, variances
