"""Climbing the variational bound, by Newton steps of all the columns at once.

Given the rows' Gaussians the columns are independent, so each could take a small step of its own. But a shift or a
stretch of the factors, with the columns' opposite one, changes the bound hardly at all, and such steps would crawl
along it. So each step also lets all the rows move by one affine map, u + E (1, features, u), as parameter expansion
does (Liu, Rubin and Wu, 1998). The information is then block diagonal with a narrow border.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...optimiser.uncertainty import Covariance
from .curves import Curves
from .gaussians import Gaussians, Options, Sweep, sweep
from .local import Layout, Local, Slots

#: No coordinate steps further than this, and no entry of the affine map further than the second.
_LONGEST_STEP, _LONGEST_MAP = 1.0, 0.4
#: What a column's information gets in every direction, so that a flat one takes no wild step; and for its errors.
_RIDGE, _ERRORS_RIDGE = 0.002, 1e-6
#: A coordinate bends toward its cap within this distance of its edge.
_BENDING = 2.0
#: A step may lower the bound by this many times its promise, as where a few rare columns overshoot. Otherwise it is
#: shortened to the second share, and later steps grow again by the third.
_FALL, _SHORTENING, _RECOVERY = 1.0, 0.35, 1.5
#: A climb also ends when so many sweeps have each gained less than half the tolerance.
_PATIENCE = 10
#: A climb is taken to gain at most this many times what its next step promises.
_PROMISES_LEFT = 20
#: A maximum is far while a step promises more than this for each column.
_FAR = 2.0


class Bordered(NamedTuple):
    """An information matrix over the private slots, and a border of the shared slots and the affine maps."""

    #: (column, slot, slot), (column, slot, border) and (border, border).
    private: FloatArray
    mixed: FloatArray
    border: FloatArray

    def eliminated(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the private blocks' inverses, how those slots follow the border, and the inverse of what is left."""
        inverses = np.linalg.inv(self.private)
        following = -inverses @ self.mixed
        sizes, axes = np.linalg.eigh(self.border + np.tensordot(self.mixed, following, ((0, 1), (0, 1))))
        return inverses, following, axes / np.maximum(np.abs(sizes), _ERRORS_RIDGE) @ axes.T


class Position(NamedTuple):
    """A point, and each group's Gaussians."""

    z: FloatArray
    gaussians: Sequence[Gaussians]

    def toward(self, other: "Position", share: float) -> "Position":
        """Return the position this share of the way to another."""
        gaussians = [
            Gaussians(
                a.mean + share * (b.mean - a.mean), a.covariance + share * (b.covariance - a.covariance)
            )
            for a, b in zip(self.gaussians, other.gaussians, strict=True)
        ]
        return Position(self.z if other.z is self.z else self.z + share * (other.z - self.z), gaussians)

    def beyond(self, earlier: "Position", share: float) -> "Position":
        """Return the position further on by this share of the way from an earlier one. The covariances stay."""
        gaussians = [
            a._replace(mean=a.mean + share * (a.mean - b.mean))
            for a, b in zip(self.gaussians, earlier.gaussians, strict=True)
        ]
        return Position(self.z + share * (self.z - earlier.z), gaussians)


class Climbed(NamedTuple):
    """Where a climb ended, the bound there, and what another step would promise."""

    position: Position
    bound: float
    promise: float
    #: Where that step leads.
    onward: Position | None = None
    #: Whether it has been climbed as far as it will be.
    is_finished: bool = False


class Swept(NamedTuple):
    """Each group's local parameters at a point, and its sweep."""

    locals: Sequence[Local]
    sweeps: Sequence[Sweep]

    @classmethod
    def at(cls, layouts: Sequence[Layout], position: Position, options: Sequence[Options]) -> "Swept":
        locals = [Local(layout, position.z) for layout in layouts]
        return cls(locals, list(map(sweep, map(Curves, locals), position.gaussians, options)))

    @property
    def bound(self) -> float:
        return sum(of_group.bound for of_group in self.sweeps)

    @property
    def gradient(self) -> FloatArray:
        return np.asarray(np.sum([local.pulled(s.gradient) for local, s in zip(*self, strict=True)], axis=0))

    @property
    def curvatures(self) -> FloatArray:
        """The information's diagonal, with the rows held."""
        slots, pairs = self.locals[0].layout.slots, zip(*self, strict=True)
        by_slot = np.sum(
            [(s.information @ local.jacobian * local.jacobian).sum(axis=1) for local, s in pairs], axis=0
        )
        return np.abs(slots.joined(by_slot[:, : slots.width], by_slot[:, slots.width :].sum(axis=0)))

    def information(self, free: BoolArray, ridge: FloatArray, moves_rows: bool = True) -> Bordered:
        """Return the information on the free coordinates, plus ``ridge`` on its diagonal."""
        slots = self.locals[0].layout.slots
        private_free, shared_free = slots.split(free)
        is_free = np.hstack([private_free, np.tile(shared_free, (len(private_free), 1))])
        n_shared, width = len(slots.shared), slots.width
        map_size = self.locals[0].layout.n_sources * self.locals[0].layout.n_regressors * moves_rows
        size = n_shared + map_size * len(self.locals)
        private, mixed = np.zeros((len(is_free), width, width)), np.zeros((len(is_free), width, size))
        border = np.zeros((size, size))
        for group, (local, of_group) in enumerate(zip(*self, strict=True)):
            layout, blocks = local.layout, _positive(of_group.information)
            by_map = np.zeros((len(blocks), layout.size, map_size))
            places = np.append(np.arange(n_shared), n_shared + group * map_size + np.arange(map_size))
            if moves_rows:
                by_map[:, layout.eta] = _kron(local.slopes[:, None], np.eye(layout.n_regressors))
                border[np.ix_(places[n_shared:], places[n_shared:])] += _prior_information(layout)
            by_private, by_shared = np.split(local.jacobian * is_free[:, None], [width], axis=2)
            by_border, weighted = (
                np.concatenate([by_shared, by_map], axis=2),
                by_private.swapaxes(1, 2) @ blocks,
            )
            private += weighted @ by_private
            mixed[:, :, places] += weighted @ by_border
            border[np.ix_(places, places)] += np.tensordot(by_border, blocks @ by_border, ((0, 1), (0, 1)))
        on_private, on_shared = slots.split(np.where(free, ridge, 1), padding=1)
        private[:, range(width), range(width)] += on_private
        border[range(n_shared), range(n_shared)] += on_shared
        return Bordered(private, mixed, border)


def climb(
    layouts: Sequence[Layout],
    start: Position,
    free: BoolArray,
    tolerance: float,
    most_sweeps: int,
    options: Options = Options(),  # noqa: B008
    tilt: FloatArray | float = 0.0,
    to_beat: float = -np.inf,
) -> Climbed:
    """Climb until a step promises less than the tolerance, or the bound plainly cannot reach ``to_beat``.

    ``tilt`` is added to its gradient.
    """

    def height(climbed: Climbed) -> float:
        return climbed.bound + float(np.sum(tilt * climbed.position.z))

    best = last = Climbed(start, -np.inf, np.inf)
    # The position to sweep; that of the last good sweep; and the plain step, if one with momentum has taken its place.
    position, swept_last, plain = start, start, None
    damping, far = _Damping(layouts[0].slots), _FAR * len(layouts[0].slots.private)
    reached: deque[float] = deque(maxlen=_PATIENCE)
    for _ in range(most_sweeps):
        # Noise changes the steps and not the bound, which then says nothing of them.
        floor = -np.inf if options.noise else height(last) if plain else height(best) - _FALL * best.promise
        of_sweep = options._replace(order=2 if last.promise < far else options.order)
        try:
            swept = Swept.at(layouts, position, [of_sweep] * len(layouts))
            gradient, step = np.where(free, swept.gradient + tilt, 0), None
            if height(Climbed(position, swept.bound, 0)) > floor - tolerance:
                step = _newton_step(swept, gradient, free, position.z, damping, not options.holds_rows)
        except np.linalg.LinAlgError:
            step = None
        if step is None or not np.isfinite(step.promise):
            if position is start:
                break
            if plain is None and position.z is not swept_last.z:
                # The rows go on alone, and the columns' next step starts from where they arrive.
                plain, damping.whole = last.position, damping.whole * _SHORTENING
            position, plain = plain or swept_last.toward(position, _SHORTENING), None
            last = last._replace(onward=None)
            continue
        promise = step.promise + (0 if options.holds_rows else sum(s.promise for s in swept.sweeps))
        before, here = last, Position(position.z, [s.gaussians for s in swept.sweeps])
        onward = step.taken(here, layouts)
        last = Climbed(here, swept.bound, promise, onward)
        best = last if options.noise or height(last) > height(best) - tolerance else best
        if promise < tolerance or swept.bound + _PROMISES_LEFT * promise < to_beat:
            break
        reached.append(height(best))
        if len(reached) == _PATIENCE and abs(reached[-1] - reached[0]) < _PATIENCE * tolerance / 2:
            return best._replace(promise=min(best.promise, tolerance))
        swept_last, position, plain = position, onward, None
        if before.onward and gradient @ (onward.z - before.onward.z) > 0:
            # The more slowly the promises fall, the further the last move is carried on (Nesterov, 1983).
            position, plain = onward.beyond(before.onward, min(promise / before.promise, 1)), onward
    return best


def wide_covariance(swept: Swept, interior: BoolArray) -> Covariance:
    """Return the inverse of the information on these coordinates."""
    from scipy.sparse import csr_array

    slots = swept.locals[0].layout.slots
    inverses, following, core = swept.information(interior, np.full(slots.size, _ERRORS_RIDGE)).eliminated()
    rows, columns = np.broadcast_arrays(slots.private[:, :, None], slots.private[:, None])
    kept = (rows >= 0) & (columns >= 0) & interior[rows] & interior[columns]
    main = csr_array((inverses[kept], (rows[kept], columns[kept])), shape=(slots.size, slots.size))
    basis = slots.joined(following, np.eye(len(slots.shared), len(core))) * interior[:, None]
    return Covariance(main, basis, core)


class _Step(NamedTuple):
    """A step of the coordinates, and each group's affine map (source, regressor)."""

    z: FloatArray
    maps: FloatArray
    promise: float

    def taken(self, start: Position, layouts: Sequence[Layout]) -> Position:
        moved = []
        for layout, (mean, spread), of_group in zip(layouts, start.gaussians, self.maps, strict=True):
            shifts, stretch = np.split(of_group, [layout.n_features], axis=1)
            # To first order this is I + stretch, and it undoes the columns' part of the step exactly.
            change = np.linalg.inv(np.eye(len(stretch)) - stretch)
            moved.append(
                Gaussians((mean + layout.rows.features @ shifts.T) @ change.T, change @ spread @ change.T)
            )
        return Position(start.z + self.z, moved)


class _Damping:
    """The share of its own step that each column takes, which falls where the last one overshot; and of the whole."""

    def __init__(self, slots: Slots) -> None:
        self._shares, self._last, self._gain = (
            np.ones(len(slots.private)),
            np.zeros(slots.private.shape),
            np.zeros(len(slots.private)),
        )
        self.whole = 1.0

    def shortened(self, steps: FloatArray, gradient: FloatArray) -> FloatArray:
        """Return the shares (column, 1) to take of these steps."""
        overshot = np.vecdot(gradient, self._last) < -self._gain / 2
        self._shares = np.where(overshot, self._shares / 2, np.minimum(_RECOVERY * self._shares, 1))
        shares = self._shares / np.maximum(np.abs(steps).max(axis=1, initial=0) / _LONGEST_STEP, 1)
        self._last = shares[:, None] * steps
        self._gain = np.vecdot(gradient, self._last)
        return np.asarray(shares[:, None])


def _newton_step(
    swept: Swept, gradient: FloatArray, free: BoolArray, z: FloatArray, damping: _Damping, moves_rows: bool
) -> _Step:
    layout = swept.locals[0].layout
    slots, n_shared, coordinates = layout.slots, len(layout.slots.shared), layout.rows.geometry.coordinates
    # Where the gradient points toward a near edge, the coordinate's map adds curvature.
    room = np.abs(z - coordinates.edges).min(axis=0)
    bends = np.where(room < _BENDING, np.abs(gradient) / np.maximum(room, _RIDGE), 0)
    inverses, following, core = swept.information(free, _RIDGE + bends, moves_rows).eliminated()
    of_private, of_shared = slots.split(gradient)
    alone = np.vecdot(inverses, of_private[:, None])
    shares = damping.shortened(alone, of_private)
    by_maps = list(map(_map_gradient, *swept)) if moves_rows else []
    pull = np.tensordot(of_private, following, 2) + np.concatenate([of_shared, *by_maps], axis=None)
    border = core @ pull
    promise = float(np.vdot(shares * alone, of_private) + border @ pull) / 2
    whole, damping.whole = damping.whole, min(_RECOVERY * damping.whole, 1)
    border *= whole / max(np.abs(border).max(initial=0) / _LONGEST_MAP, 1)
    maps = np.zeros((len(swept.locals), layout.n_sources, layout.n_regressors))
    if moves_rows:
        maps = border[n_shared:].reshape(maps.shape)
    return _Step(slots.joined(whole * shares * alone + following @ border, border[:n_shared]), maps, promise)


def _positive(blocks: FloatArray) -> FloatArray:
    """Return the blocks with their eigenvalues made positive. Elimination finds the few that need it."""
    blocks = np.nan_to_num(blocks)
    rest, is_indefinite = (
        blocks.T + _ERRORS_RIDGE * np.eye(blocks.shape[1])[:, :, None],
        np.zeros(len(blocks), bool),
    )
    while len(rest):
        is_indefinite |= ~(rest[0, 0] > 0)
        rest = rest[1:, 1:] - rest[1:, :1] * (rest[0, 1:] / rest[0, 0])
    sizes, axes = np.linalg.eigh(blocks[is_indefinite])
    blocks[is_indefinite] = axes * np.abs(sizes)[:, None] @ axes.swapaxes(1, 2)
    return blocks


def _map_gradient(local: Local, of_group: Sweep) -> FloatArray:
    """Return the bound's gradient by the affine map (source, regressor). It is 0 once the rows have settled."""
    layout, (mean, covariance) = local.layout, of_group.gaussians
    weights = layout.rows.weights
    gradient = local.slopes.T @ of_group.gradient[:, layout.eta] - (mean.T * weights) @ np.hstack(
        [layout.rows.features, mean]
    )
    gradient[:, layout.n_features :] += weights.sum() * np.eye(layout.n_sources) - np.tensordot(
        weights, covariance, 1
    )
    return np.asarray(gradient)


def _prior_information(layout: Layout) -> FloatArray:
    """Return the information on the affine map that the sources' standard normal gives. A rotation gets none."""
    rows, size, count = layout.rows, layout.n_sources, layout.n_features
    n = rows.weights.sum()
    moments = n * np.eye(layout.n_regressors)
    moments[:count, :count] = (rows.features.T * rows.weights) @ rows.features + _RIDGE * np.eye(count)
    information = _kron(np.eye(size), moments)
    stretch = np.arange(size * layout.n_regressors).reshape(size, layout.n_regressors)[:, layout.n_features :]
    information[stretch, stretch.T] += n
    return information


def _kron(a: FloatArray, b: FloatArray) -> FloatArray:
    """Return the Kronecker products of the matrices in ``a`` with ``b``, several times faster than NumPy's."""
    product = a[..., :, None, :, None] * b[:, None]
    return product.reshape(*a.shape[:-2], a.shape[-2] * len(b), a.shape[-1] * b.shape[1])
