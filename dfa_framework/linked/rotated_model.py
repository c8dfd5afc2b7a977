"""The linked model with every column on every factor: fitted in echelon form, and reported rotated."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..errors import SpecError
from ..indicators.coded import Coding
from ..indicators.design import Design
from ..limits import MOST_LINKED_FACTORS
from ..model.form import Form
from ..model.sample import Sample
from ..model.structure import Part, Structure, full_structure
from ..optimiser.blocks import Address, Block, Node
from ..optimiser.coordinates import Coordinates
from ..optimiser.likelihood import Likelihood
from ..spec.model import Spec
from .likelihood import LinkedLikelihood, Progress
from .model import LinkedModel
from .parameters.columns import LOADING
from .rotation import Rotation, anchors

#: A rotation can lengthen a loading that stopped at its cap in the fit. This leaves room for any that means something.
_ROTATED_ROOM = 100


class RotatedModel(LinkedModel):
    """It reports all d * k loadings, and fits d * k - k * (k - 1) / 2, with the anchors' upper triangle at 0."""

    def __init__(
        self, spec: Spec, codings: Sequence[Coding], largest: Sequence[int] | None, design: Design
    ) -> None:
        super().__init__(spec, codings, largest, design)
        assert self.rotation is not None
        self._search = self.rotation
        #: Where groups share the loadings, the first group's factors fix the axes, and the others' correlate freely.
        self._shares_axes = self.effects.has_variance
        self._n_axes = 1 if self._shares_axes else design.n_groups
        most = min(len(self.names) - 1, MOST_LINKED_FACTORS)
        if spec.n_factors is not None and spec.n_factors > most:
            raise SpecError(
                f"n_factors: a rotation of {len(self.names)} columns takes up to {most}, not {spec.n_factors}."
            )
        if self._shares_axes and self.response.keeps_margins and spec.n_factors != 1:
            raise SpecError(
                f"With {self.loadings.name} loadings that the groups share, a rotation of several factors would "
                "change the columns' margins. State the `factors`, or use `invariance: configural`."
            )
        if self._search.is_oblique() and not self.correlated("F1", "F2"):
            raise SpecError(
                "The loadings make the factors independent, and this rotation lets them correlate. Leave "
                "`correlated` out, or choose an orthogonal rotation."
            )

    def check_constraints(self) -> None:
        self._check_terms()
        if any(label == LOADING for _, label in self.constraints.fixed):
            raise SpecError(
                "fixed: a rotation moves every loading, so none can be held. State `factors` to hold one."
            )

    def likelihood(
        self, sample: Sample, part: Part, resolution: Any = None, profiled: Address | None = None
    ) -> Likelihood:
        if not _is_rotated(part):
            return super().likelihood(sample, part, resolution, profiled)
        progress = resolution or sample.warm_starts.get(part)
        progress = progress or Progress(anchors=self._anchors(sample, len(part.factors)))
        return super().likelihood(sample, _echelon(part, progress.anchors), progress, profiled)

    def form(self, sample: Sample, part: Part, likelihood: Likelihood) -> Form:
        if not _is_rotated(part):
            return Form(likelihood)
        assert isinstance(likelihood, LinkedLikelihood)
        return Rotation(likelihood, self.geometries(part), self._n_axes, sample, self._search)

    def found_structure(self, factors: Mapping[str, Sequence[str]]) -> Structure:
        return full_structure(self.names, len(factors))

    def loading_cap(self, part: Part) -> float:
        return super().loading_cap(part) * (_ROTATED_ROOM if _is_rotated(part) else 1)

    def correlated_in(self, part: Part) -> Callable[[str, str], bool]:
        correlated = self._shares_axes or self._is_oblique(part)
        return lambda a, b: correlated

    def part_coordinates(self, part: Part, blocks: Sequence[Block]) -> Coordinates:
        if not self._shares_axes or self._is_oblique(part):
            return self.coordinates(blocks)
        return self.coordinates(blocks, held=dict.fromkeys(self.factor_block(part).declarations, 0.0))

    def _is_oblique(self, part: Part) -> bool:
        return _is_rotated(part) and self._search.is_oblique()

    def _anchors(self, sample: Sample, count: int) -> tuple[int, ...]:
        """Return the anchors. A column that is free between the groups cannot be one."""
        shared = [j for j in range(len(self.names)) if j not in self.partial or not self._shares_axes]
        if len(shared) < count:
            raise SpecError(
                f"partial: a rotation of {count} factors needs as many columns that the groups share."
            )
        return tuple(shared[i] for i in anchors(sample.leading_axes.loadings(count)[shared]))


def _is_rotated(part: Part) -> bool:
    """Say whether a part has several factors that each have all its columns. Its echelon form has not."""
    return len(part.factors) > 1 and all(len(members) == len(part.indicators) for _, members in part.factors)


def _echelon(part: Part, first: Sequence[int]) -> Part:
    """Return the part in which each factor lacks the anchors before its own."""
    columns: frozenset[Node] = frozenset(part.indicators)
    return part._replace(
        factors=frozenset((f, columns - set(first[:k])) for k, (f, _) in enumerate(part.names))
    )
