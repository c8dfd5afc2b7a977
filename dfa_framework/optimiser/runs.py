"""Running likelihoods from given starts, in batches of bounded size."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from ..arrays import FloatArray
from .bfgs import Race, minimise, run_entries
from .likelihood import Batch, Likelihood, Maximum, Start, VastLikelihood
from .serial import SerialLikelihood

T = TypeVar("T")

#: The most `Likelihood.n_entries` in one batch, which bounds memory and keeps arrays near the cache.
BATCH_ENTRIES = 400_000
#: The starts of one likelihood stay together, to race each other, up to this many.
_RACE_ENTRIES = 5 * BATCH_ENTRIES
#: The gain in sight at which a run stops: enough to rank candidates, and enough to report estimates.
ROUGH, FINE = 1e-4, 1e-10


def run(
    likelihoods: Sequence[Likelihood],
    starts: Sequence[Sequence[Start]],
    tolerance: float = ROUGH,
    bounds: Sequence[float] | None = None,
) -> list[list[Maximum]]:
    """Run every start of every likelihood. Given ``bounds``, runs that fall behind are abandoned."""
    if not likelihoods:
        return []
    found: list[list[Maximum]] = [[] for _ in likelihoods]
    for i, likelihood in enumerate(likelihoods):
        if isinstance(likelihood, VastLikelihood):
            found[i] = [_climbed(likelihood, start) for start in starts[i]]
    race = None if bounds is None else Race(bounds, _width(likelihoods))
    for batch, owners, own_starts in _batches(likelihoods, starts):
        runs = minimise(batch, *_first_points(batch, own_starts), np.array(owners), tolerance, race)
        figures = zip(runs.value.tolist(), runs.lower_bound.tolist(), runs.converged.tolist(), strict=True)
        for i, end, own in zip(owners, runs.z, figures, strict=True):
            found[i].append(Maximum(end[: likelihoods[i].coordinates.size], *own))
    return found


def best(runs: Sequence[Maximum]) -> Maximum:
    """Return the best of a likelihood's runs, with the lowest bound of any."""
    z, value, _, converged = min(runs, key=lambda end: end.value)
    return Maximum(z, value, min(end.lower_bound for end in runs), converged)


def evaluate(
    likelihoods: Sequence[Likelihood], points: Sequence[FloatArray]
) -> list[tuple[FloatArray, FloatArray]]:
    """Return the value and its gradient, at each row of each likelihood's points."""
    found: list[tuple[FloatArray, FloatArray]] = [(np.empty(len(p)), np.empty(p.shape)) for p in points]
    for likelihood, of_one, (values, gradients) in zip(likelihoods, points, found, strict=True):
        if isinstance(likelihood, VastLikelihood):
            for row, point in enumerate(of_one):
                values[row], gradients[row] = likelihood.value_and_gradient(point)
    for batch, owners, rows in _batches(likelihoods, [range(len(rows)) for rows in points]):
        z = _padded([points[i][row] for i, row in zip(owners, rows, strict=True)], batch.width)
        with np.errstate(all="ignore"):
            values, gradients = batch.evaluate(z)
        for i, row, value, gradient in zip(owners, rows, values, gradients, strict=True):
            found[i][0][row], found[i][1][row] = value, gradient[: likelihoods[i].coordinates.size]
    return found


def values_only(likelihoods: Sequence[Likelihood], points: Sequence[FloatArray]) -> list[FloatArray]:
    """Return the same without the gradients."""
    pairs = zip(likelihoods, points, strict=True)
    batched = [rows[:0] if isinstance(likelihood, SerialLikelihood) else rows for likelihood, rows in pairs]
    found = [values for values, _ in evaluate(likelihoods, batched)]
    with np.errstate(all="ignore"):
        for i, likelihood in enumerate(likelihoods):
            if isinstance(likelihood, SerialLikelihood):
                found[i] = np.array([likelihood.value(z) for z in points[i]])
    return found


def value_at(likelihood: Likelihood, z: FloatArray) -> float:
    """Return one likelihood's value at one point."""
    if isinstance(likelihood, VastLikelihood):
        return likelihood.climbed(z, held=z).value
    return float(values_only([likelihood], [z[None]])[0][0])


def rough_information(likelihoods: Sequence[Likelihood], points: Sequence[FloatArray]) -> list[FloatArray]:
    """Return the stand-in for the information, at one point for each likelihood."""
    matrices: list[FloatArray] = []
    for batch, _, own in _batches(likelihoods, [[point] for point in points]):
        with np.errstate(all="ignore"):
            information = batch.evaluate_with_information(_padded(own, batch.width))[2]
        matrices += [matrix[: len(z), : len(z)] for matrix, z in zip(information, own, strict=True)]
    return matrices


def _climbed(likelihood: VastLikelihood, start: Start) -> Maximum:
    assert start.z is not None
    held = (
        likelihood.coordinates.held
        if start.held is None
        else _filled(likelihood.coordinates.held, start.held)
    )
    return likelihood.climbed(_filled(held, start.z), held)


def _first_points(batch: Batch, starts: Sequence[Start]) -> tuple[FloatArray, FloatArray]:
    """Return where each run begins, and the coordinates that it holds. The padding is held at 0."""
    given, held = np.full((len(starts), batch.width), np.nan), np.zeros((len(starts), batch.width))
    for row, (likelihood, start) in enumerate(zip(batch.members, starts, strict=True)):
        own = likelihood.coordinates.held
        held[row, : len(own)] = own if start.held is None else _filled(own, start.held)
        if start.z is not None:
            given[row, : len(own)] = start.z
    z = _filled(held, given)
    if np.isnan(z).any():
        with np.errstate(all="ignore"):
            z = _filled(z, batch.guess(np.array([start.sharing for start in starts]), z))
    return z, held


def _width(likelihoods: Sequence[Likelihood]) -> int:
    return max(1, *(likelihood.coordinates.size for likelihood in likelihoods))


def _padded(points: Sequence[FloatArray], width: int) -> FloatArray:
    z = np.zeros((len(points), width))
    for row, point in zip(z, points, strict=True):
        row[: len(point)] = point
    return z


def _filled(values: FloatArray, otherwise: FloatArray) -> FloatArray:
    return np.where(np.isnan(values), otherwise, values)


def _batches(
    likelihoods: Sequence[Likelihood], items: Sequence[Sequence[T]]
) -> Iterator[tuple[Batch, list[int], list[T]]]:
    """Yield batches with a member for each item of each likelihood, the members' positions and their items."""
    owners: list[int] = []
    chunk: list[T] = []
    entries = 0

    def batch() -> Batch:
        members = [likelihoods[i] for i in owners]
        return members[0].batch(members, _width(members))

    for i, (likelihood, own) in enumerate(zip(likelihoods, items, strict=True)):
        if isinstance(likelihood, VastLikelihood):
            continue
        of_run = run_entries(likelihood)
        for place, item in enumerate(own):
            full = entries > (_RACE_ENTRIES if place else BATCH_ENTRIES)
            if chunk and (full or type(likelihood) is not type(likelihoods[owners[0]])):
                yield batch(), owners, chunk
                owners, chunk, entries = [], [], 0
            owners.append(i)
            chunk.append(item)
            entries += of_run
    if chunk:
        yield batch(), owners, chunk
