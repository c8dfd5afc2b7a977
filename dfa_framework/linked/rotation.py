"""From a fit in echelon form to rotated factors, with their covariance.

Loadings on all of k independent factors are known only up to a rotation. The fit settles it by the *echelon
form*: the first of k *anchor* columns loads on the first factor alone, the second on the first two, and so on.
The result reports the same model with its factors rotated, which has more parameters than are free.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import FloatArray, IntArray
from ..contracts.search import RotationSearch
from ..errors import PluginError
from ..model.columns.capped import capped
from ..model.form import Form
from ..model.sample import Sample
from ..optimiser.blocks import Block, Point, point_at, values_at
from ..optimiser.rotation import nearest_axes, projected_gradient, rotate
from ..optimiser.uncertainty import Examined
from .likelihood import LinkedLikelihood
from .parameters.columns import MEAN, VARIANCE, ColumnParameters
from .parameters.geometry import Geometry
from .parameters.matrices import Matrices
from .standardized import error_variances_of

#: A complexity can have several minima, so the rotation starts from this many random axes too. Those stop at
#: the second gradient for each column, and the best of them at the third.
_RANDOM_STARTS, _LOOSE, _TIGHT = 10, 3e-5, 1e-8
#: The step of the differences.
_STEP = 1e-5
#: A direction of the axes in which the complexity bends by less than this share of the most is left as it is.
_NO_CURVATURE = 1e-8


def anchors(loadings: FloatArray) -> list[int]:
    """Return the columns that lie furthest apart on the leading principal axes (column, axis)."""
    from scipy.linalg import qr

    return list(qr(loadings.T, mode="r", pivoting=True)[1][: loadings.shape[1]].tolist())


class Rotation(Form):
    """The two forms of one part in each group, and what rotates the first into the second.

    ``n_axes`` groups are rotated on their own. Groups that share their loadings take the first one's axes.
    """

    def __init__(
        self,
        likelihood: LinkedLikelihood,
        rotated: Sequence[Geometry],
        n_axes: int,
        sample: Sample,
        search: RotationSearch,
    ) -> None:
        self.likelihood, self.coordinates = likelihood, rotated[0].coordinates
        self.echelon, self.rotated, self.n_axes = likelihood.groups, rotated, n_axes
        self.sample, self.search = sample, search
        #: Loadings (column, factor) of a similar sample, whose order and signs the factors take.
        self.reference = likelihood.resolution.reference

    def shown_point(self, z: FloatArray) -> Point:
        return self.coordinates.split(self._rotated(z))

    def fitted(self, shown: Point) -> FloatArray:
        z, n_loadings = super().fitted(shown), (self.echelon[0].loading_places >= 0).sum(axis=1)
        anchors = np.argsort(n_loadings, kind="stable")[: len(self.echelon[0].factors.factors)]
        changes = []
        for geometry in self.rotated[: self.n_axes]:
            root = geometry.root(z[None])[0]
            changes.append(np.linalg.qr((geometry.loadings(z) @ root)[anchors].T)[0].T @ np.linalg.inv(root))
        z, values = _point(self.echelon, self.rotated, z, np.array(changes)), values_at(shown)
        # A profiled probability changes its column's own coordinates, so those are taken from the values.
        for group, geometry in enumerate(self.echelon):
            blocks = [Block(j, own, group) for j, own in enumerate(geometry.components)]
            z[np.concatenate(geometry.own_places)] = np.concatenate(list(point_at(blocks, values).values()))
        return z

    def is_fitted(self, block: Block, label: str) -> bool:
        parameters, (node, _) = block.parameters, block.address(label)
        return (
            isinstance(node, int)
            and isinstance(parameters, ColumnParameters)
            and label not in parameters.loadings
        )

    def warm_start(self, z: FloatArray) -> Any:
        return replace(self.likelihood.warm_start(z), reference=self.rotated[0].loadings(self._rotated(z)))

    def shown(self, examined: Examined) -> Examined:
        """The covariance allows for the rotation's own dependence on the estimates."""
        from scipy.sparse import diags_array

        z, oblique = examined.z, self.search.is_oblique()
        standardizers = [self._standardizers(geometry, z) for geometry in self.echelon[: self.n_axes]]
        axes = self._all_axes(z, [values for values, _ in standardizers])

        def after(turn: FloatArray) -> FloatArray:
            """Return the rotated coordinates, and the complexity's gradient by the axes and by the coordinates."""
            turned = np.array([nearest_axes(of_group, oblique) for of_group in axes + turn])
            by_axes, by_z = [], np.zeros(len(z))
            for geometry, (values, jacobian), of_group in zip(
                self.echelon, standardizers, turned, strict=False
            ):
                loadings, inverse = geometry.loadings(z) * values[:, None], np.linalg.inv(of_group)
                by_axes.append(projected_gradient(loadings, of_group, self.search.complexity, oblique)[1])
                by_z += jacobian.T @ (self.search.complexity(loadings @ inverse.T)[1] @ inverse).ravel()
            return np.concatenate([self._at(z, turned), np.ravel(by_axes), by_z])

        # Some turns change nothing, which only central differences show exactly enough.
        turns = _STEP * np.eye(axes.size).reshape(-1, *axes.shape)
        by_turn = np.array([after(turn) - after(-turn) for turn in turns]) / (2 * _STEP)
        point_by_axes, curvature, mixed = np.split(by_turn.T, np.cumsum([self.coordinates.size, axes.size]))
        # The axes follow the estimates so that the complexity's gradient stays 0: the implicit function theorem.
        axes_by_z = -np.linalg.pinv(curvature, rtol=_NO_CURVATURE) @ mixed.T
        free = diags_array(self.coordinates.free.astype(float))
        point_by_z, point_by_axes = free @ self._jacobian(z, axes), free @ point_by_axes
        on_edge = np.zeros(self.coordinates.size, dtype=bool)
        on_edge[_unrotated_places(self.rotated)] = examined.on_edge[_unrotated_places(self.echelon)]
        flat = point_by_z @ examined.flat + point_by_axes @ (axes_by_z @ examined.flat)
        return examined._replace(
            z=self._at(z, axes),
            on_edge=on_edge,
            covariance=examined.covariance.transformed(point_by_z, point_by_axes, axes_by_z),
            flat=flat / np.linalg.norm(flat, axis=0),
        )

    def _jacobian(self, z: FloatArray, axes: FloatArray) -> Any:
        """Return the sparse derivatives of the rotated coordinates by the fitted ones, with the axes held."""
        from scipy.sparse import csr_array

        here = self._at(z, axes)
        unrotated = zip(
            _unrotated_places(self.rotated).tolist(), _unrotated_places(self.echelon).tolist(), strict=True
        )
        entries = dict.fromkeys(unrotated, 1.0)
        for source, target in zip(self.echelon, self.rotated, strict=True):
            # A column's loadings move only its own, so one step serves a factor in all the columns.
            steps = [(places, target.loading_places) for places in source.loading_places.T]
            steps += [(place[None], target.all_factor_places[None]) for place in source.all_factor_places]
            for places, reached in steps:
                moved, present = z.copy(), places >= 0
                moved[places[present]] += _STEP
                slopes = (self._at(moved, axes) - here)[reached[present]] / _STEP
                rows, columns = np.broadcast_arrays(reached[present], places[present, None])
                pairs = zip(rows.ravel().tolist(), columns.ravel().tolist(), strict=True)
                entries.update(zip(pairs, slopes.ravel().tolist(), strict=True))
        return csr_array((list(entries.values()), np.transpose(list(entries))), shape=(len(here), len(z)))

    def _rotated(self, z: FloatArray) -> FloatArray:
        standardizers = [self._standardizers(geometry, z)[0] for geometry in self.echelon[: self.n_axes]]
        return self._at(z, self._all_axes(z, standardizers))

    def _at(self, z: FloatArray, axes: FloatArray) -> FloatArray:
        return _point(self.rotated, self.echelon, z, axes.swapaxes(1, 2))

    def _all_axes(self, z: FloatArray, standardizers: Sequence[FloatArray]) -> FloatArray:
        """Return the axes (group, factor, factor). The other groups' factors are matched to the first's."""
        raw = [geometry.loadings(z) for geometry in self.echelon]
        first = self._axes(raw[0], standardizers[0], self.reference)
        reference = raw[0] @ np.linalg.inv(first).T
        return np.array(
            [first, *(self._axes(raw[g], standardizers[g], reference) for g in range(1, self.n_axes))]
        )

    def _axes(self, raw: FloatArray, standardizers: FloatArray, reference: FloatArray | None) -> FloatArray:
        """Return the axes of least complexity, in the usual order and direction."""
        complexity, oblique = self.search.complexity, self.search.is_oblique()
        loadings, count = raw * standardizers[:, None], raw.shape[1]
        self._check_complexity(loadings)
        # Starts are taken from the principal axes, which do not depend on the anchors.
        principal, rng = np.linalg.svd(loadings, full_matrices=False)[2].T, np.random.default_rng(0)
        turns = [nearest_axes(rng.standard_normal((count, count)), False) for _ in range(_RANDOM_STARTS)]
        ends = [
            rotate(loadings, complexity, oblique, principal @ turn, _LOOSE * len(raw))
            for turn in (np.eye(count), *turns)
        ]
        start = min(ends, key=lambda end: complexity(end[0])[0])[1]
        rotated, axes = rotate(loadings, complexity, oblique, start, _TIGHT)
        if reference is None:
            axes = axes[:, _usual_order(rotated)]
        else:
            axes = axes[:, _matching_order(rotated / standardizers[:, None], reference)]
        toward = 1 if reference is None else reference
        agreement = (raw @ np.linalg.inv(axes).T * toward).sum(axis=0)
        return np.where(agreement < 0, -axes, axes)

    def _check_complexity(self, loadings: FloatArray) -> None:
        value, gradient = self.search.complexity(loadings)
        if np.shape(gradient) != loadings.shape or not np.isfinite(value + np.sum(gradient)):
            raise PluginError(
                f"{self.search.name}: complexity must return a finite number, and a finite gradient with the "
                f"loadings' shape {loadings.shape}."
            )

    def _standardizers(self, echelon: Geometry, z: FloatArray) -> tuple[FloatArray, Any]:
        """Return what standardizes each column's loadings, which no rotation changes.

        Also return the sparse derivatives (column and factor, coordinate) of the standardized loadings.
        """
        from scipy.sparse import csr_array

        matrices = Matrices(echelon, z)
        (d, size), slopes = matrices.loadings.shape, matrices.slopes
        errors = error_variances_of(self.sample, range(d), matrices)
        standardizers = (slopes**2 + errors.values) ** -0.5
        # The latent response's variance by a column's own coordinates, and then by its loadings.
        by_slope = 2 * slopes + np.sign(slopes) * errors.gradients[:, -1]
        by_local = np.hstack([errors.gradients[:, :-1], by_slope[:, None] * matrices.directions])
        derivatives = (
            -(standardizers**3 / 2)[:, None, None] * matrices.loadings[:, :, None] * by_local[:, None]
        )
        derivatives[:, :, -size:] += standardizers[:, None, None] * np.eye(size)
        derivatives[:, :, -size:] *= capped(z[echelon.loading_places], *echelon.slope.domain)[1][:, None]
        places = np.hstack([echelon.padded_own_places, echelon.loading_places])
        rows, columns = np.broadcast_arrays(np.arange(d * size).reshape(d, size, 1), places[:, None])
        present = columns >= 0
        return standardizers, csr_array(
            (derivatives[present], (rows[present], columns[present])), (d * size, len(z))
        )


def _point(
    targets: Sequence[Geometry], sources: Sequence[Geometry], z: FloatArray, changes: FloatArray
) -> FloatArray:
    """Return the targets' coordinates for the same model as the sources' ``z``, with other factors.

    A group's new factors are its matrix among ``changes``, or the only one, times its old ones.
    """
    point = np.empty(targets[0].coordinates.size)
    point[_unrotated_places(targets)] = z[_unrotated_places(sources)]
    for group, (target, source) in enumerate(zip(targets, sources, strict=True)):
        change = changes[group % len(changes)]
        present = target.loading_places >= 0
        loadings = source.loadings(z) @ np.linalg.inv(change)
        point[target.loading_places[present]] = target.slope.unconstrain(loadings[present])[:, 0]
        # Without groups that share loadings, the factors of an echelon form are independent.
        root = change
        if source.factors.size:
            root = change * source.sd(z[None]) @ source.root(z[None])[0]
        covariance = root @ root.T
        sd, factors = np.sqrt(covariance.diagonal()), target.factors
        correlation = covariance / np.outer(sd, sd)
        values = {
            label: correlation[ends][None] for label, ends in zip(factors.labels, factors.ends, strict=True)
        }
        point[target.factor_places] = factors.coordinates(values, 1)[0]
        if target.has_effects:
            point[target.shift_places.ravel()] = MEAN.unconstrain((change @ source.shifts(z)).ravel())[:, 0]
        if (target.variance_places >= 0).any():
            point[target.variance_places] = VARIANCE.unconstrain(sd**2)[:, 0]
    held = targets[0].coordinates.held
    return np.where(np.isnan(held), point, held)


def _unrotated_places(groups: Sequence[Geometry]) -> IntArray:
    """Return the coordinates that no rotation changes: the columns' own parameters and coefficients."""
    return np.concatenate(
        [own for group in groups for own in (*group.own_places, group.coefficient_places.ravel())]
    )


def _usual_order(loadings: FloatArray) -> list[int]:
    """Order the factors by the variance that each explains, the largest first."""
    return list(np.argsort(-(loadings**2).sum(axis=0), kind="stable"))


def _matching_order(loadings: FloatArray, reference: FloatArray) -> list[int]:
    """Order the factors so that each is most congruent with the reference's in its place."""
    from scipy.optimize import linear_sum_assignment

    congruence = (reference / np.linalg.norm(reference, axis=0)).T @ (
        loadings / np.linalg.norm(loadings, axis=0)
    )
    return list(linear_sum_assignment(np.abs(congruence), maximize=True)[1])
