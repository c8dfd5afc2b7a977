"""One model of one sample, refitted with more or less of it shared between the groups."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple, Self

import numpy as np

from ... import progress
from ...arrays import FloatArray
from ...fitting.fitted import Fitted, row_scores
from ...fitting.parallel import Workers
from ...fitting.parts import PartFit, polish_parts
from ...fitting.scorer import Scorer
from ...indicators.coded import Coding
from ...indicators.design import Design
from ...indicators.rows import Rows
from ...kinds import build_model
from ...model.groups import SCALAR
from ...model.sample import Sample
from ...model.sampling import ClusterSampling
from ...model.structure import Part, Structure
from ...model.waves import Waves
from ...optimiser.blocks import Point
from ...optimiser.likelihood import Likelihood, Maximum, Start
from ...optimiser.multistart import refine
from ...optimiser.runs import best, run
from ...spec.model import Spec
from .ratios import ALPHA, ChiSquareTest
from .scores import FreeHessian, ScoreTest, score_tests

#: A part, and those of its columns that are free.
_Key = tuple[Part, frozenset[int]]
#: Score tests stand in for refits only in a part that has more than this many columns to test.
_FEW_COLUMNS = 12


@dataclass(frozen=True)
class HeldModel:
    """All that stays the same from one level of invariance to the next."""

    spec: Spec
    codings: tuple[Coding, ...]
    design: Design
    rows: Rows
    structure: Structure

    @classmethod
    def of(cls, fitted: Fitted) -> Self:
        """Return the family, the structure and the rows of a fit."""
        model = fitted.sample.model
        return cls(model.spec, model.codings, model.design, fitted.sample.rows, fitted.structure)

    def sample(self, level: str, free: Collection[int]) -> Sample:
        """Return the rows under a level of invariance, with these columns free between the groups."""
        names = tuple(self.codings[j].name for j in sorted(free))
        if self.spec.waves:
            items = Waves(self.spec.waves, [coding.name for coding in self.codings]).items
            names = tuple(
                item for item, columns in items.items() if not set(free).isdisjoint(columns.values())
            )
        spec = self.spec.model_copy(update={"invariance": level, "partial": names or None})
        return Sample(build_model(spec, self.codings, self.rows.largest(), self.design), self.rows)


def climb(
    sample: Sample, part: Part, start: Point, guide: FreeHessian | None = None
) -> tuple[Likelihood, Maximum]:
    """Maximise a part's likelihood from the estimates of a similar model, as roughly as a search would."""
    likelihood = sample.model.likelihood(sample, part)
    coordinates, z = likelihood.coordinates, sample.model.form(sample, part, likelihood).fitted(start)
    if guide and guide.addresses.keys() == coordinates.addresses.keys():
        likelihood.expect_hessian(z, guide.hessian_in(coordinates))
    # A parameter that starts on an edge stays there, although the new model may want it elsewhere.
    inside = coordinates.inside(z)
    starts = [Start(z)] if np.allclose(inside, coordinates.fold(z)) else [Start(z), Start(inside)]
    (ends,) = run([likelihood], [starts])
    return refine(likelihood, best(ends), final=False)


def fit_from(
    sample: Sample,
    structure: Structure,
    start: Point,
    guides: Mapping[Part, FreeHessian | None] | None = None,
) -> Fitted:
    """Fit a structure with care, from the estimates of a similar model."""
    rough = {}
    for part in sample.model.parts(structure):
        likelihood, maximum = climb(sample, part, start, (guides or {}).get(part))
        score = sample.criterion(part, maximum.value, likelihood.coordinates.n_free)
        rough[part] = PartFit(maximum, likelihood.resolution, score)
    polished = polish_parts(sample, list(rough.items()))
    return Fitted(Scorer(sample, Workers()), structure, dict(zip(rough, polished, strict=True)))


class _Refit(NamedTuple):
    log_likelihood: float
    n_parameters: int
    point: Point
    converged: bool
    #: The maximum in the likelihood's own coordinates.
    z: FloatArray


class Refits:
    """Fits only the part that holds the column, from the estimates of its neighbour, and remembers it.

    Both sides of every test are fitted here, as roughly as a search's candidates. So where the likelihood
    is approximated they share the approximation and its nodes, whose error cancels from their difference.
    """

    def __init__(self, scalar: Fitted, workers: Workers, given: frozenset[int] = frozenset()) -> None:
        self._held, self._workers = HeldModel.of(scalar), workers
        self._sampling = scalar.sample.sampling
        self._parts = list(scalar.fits)
        self._part_of = {j: part for part in self._parts for j in part.indicators}
        self._known: dict[_Key, _Refit] = {}
        #: By the nested model and the column, the score tests that stand in for a refit.
        self._screened: dict[tuple[_Key, int], ScoreTest] = {}
        #: Each part's first Hessian, for which the most columns were free.
        self.guides: dict[Part, FreeHessian | None] = {}
        point = scalar.point()
        self._fit({_key(part, given): point for part in self._parts})

    def test(self, columns: Sequence[int], free: frozenset[int]) -> list[ChiSquareTest]:
        """Test each column, with the others of ``free`` free. That model must have been fitted by a test."""
        self._screen([j for j in columns if j not in free], free)
        refitted = [j for j in columns if not self._score_test(j, free)]
        self._fit({self._key(j, free ^ {j}): self._known[self._key(j, free)].point for j in refitted})
        # Every test has the model with ``free`` on one side.
        scores = lru_cache(maxsize=2)(self._scores)

        def test(j: int) -> ChiSquareTest:
            if screened := self._score_test(j, free):
                return screened.test
            freer, nested = self._sides(j, free)
            loss, df = freer.log_likelihood - nested.log_likelihood, freer.n_parameters - nested.n_parameters
            return ChiSquareTest.of(loss, df).allowing_for(
                self._sampling, lambda: (scores(self._key(j, free | {j})), scores(self._key(j, free - {j})))
            )

        return list(map(test, columns))

    def converged(self, j: int, free: frozenset[int]) -> bool:
        """Say whether the fits of a test converged."""
        if self._score_test(j, free):
            return self._known[self._key(j, free)].converged
        return all(side.converged for side in self._sides(j, free))

    def point(self, free: frozenset[int]) -> Point:
        """Return the estimates of the whole model in which these columns are free."""
        return {block: z for part in self._parts for block, z in self._known[_key(part, free)].point.items()}

    def point_with(self, j: int, free: frozenset[int]) -> Point:
        """Return the estimates of the freer model in a column's test."""
        screened = self._score_test(j, free)
        return {**self.point(free), **screened.point} if screened else self.point(free | {j})

    def _screen(self, columns: Sequence[int], free: frozenset[int]) -> None:
        """Keep the score tests that do not reject even singly, and their Hessian to guide the other refits."""
        for part in self._parts:
            key = _key(part, free)
            untested = [
                j
                for j in columns
                if j in part.indicators
                and self._key(j, free | {j}) not in self._known
                and (key, j) not in self._screened
            ]
            # A design's correction needs the refit.
            spares_refits = len(untested) > _FEW_COLUMNS and not isinstance(self._sampling, ClusterSampling)
            if not untested or (part in self.guides and not spares_refits):
                continue
            nested, all_free = (self._held.sample(SCALAR, freed) for freed in (free, {*free, *untested}))
            scored = untested if spares_refits else []
            guide, tests = score_tests(nested, all_free, part, self._known[key].point, scored)
            self.guides.setdefault(part, guide)
            self._screened |= {(key, j): score for j, score in tests.items() if score.test.p_value >= ALPHA}

    def _score_test(self, j: int, free: frozenset[int]) -> ScoreTest | None:
        return self._screened.get((self._key(j, free), j))

    def _sides(self, j: int, free: frozenset[int]) -> tuple[_Refit, _Refit]:
        return self._known[self._key(j, free | {j})], self._known[self._key(j, free - {j})]

    def _scores(self, key: _Key) -> FloatArray:
        part, free = key
        sample = self._held.sample(SCALAR, free)
        return row_scores(sample.model.likelihood(sample, part), self._known[key].z)

    def _key(self, j: int, free: frozenset[int]) -> _Key:
        return _key(self._part_of[j], free)

    def _fit(self, starts: dict[_Key, Point]) -> None:
        tasks = [
            (key, start, self.guides.get(key[0])) for key, start in starts.items() if key not in self._known
        ]
        with progress.task("Refitting", len(tasks)) as advance:
            for (key, *_), refit in zip(
                tasks, self._workers.map(partial(_refit, self._held), tasks), strict=True
            ):
                self._known[key] = refit
                advance(1)


def _key(part: Part, free: frozenset[int]) -> _Key:
    return part, free.intersection(part.indicators)


def _refit(held: HeldModel, task: tuple[_Key, Point, FreeHessian | None]) -> _Refit:
    (part, free), start, guide = task
    sample = held.sample(SCALAR, free)
    likelihood, maximum = climb(sample, part, start, guide)
    point = sample.model.form(sample, part, likelihood).shown_point(maximum.z)
    return _Refit(-maximum.value, likelihood.coordinates.n_free, point, maximum.converged, maximum.z)
