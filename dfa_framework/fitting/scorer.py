"""What a search is given: scores of trees, fitted in batches and remembered."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from .. import progress
from ..arrays import FloatArray
from ..contracts.search import RotationProblem
from ..contracts.trees import Tree, canonical, leaves
from ..errors import PluginError
from ..model.chance import chance_of_group
from ..model.sample import Sample
from ..model.structure import Part, full_structure, part_of_tree
from ..optimiser.blocks import Address
from ..optimiser.multistart import ABANDONED
from .parallel import Workers
from .parts import PartFit, fit_parts, polish_parts

T = TypeVar("T")

#: The most candidates in a task for a worker, and the most winners, which each get many starts.
_CANDIDATES_PER_TASK, _WINNERS_PER_TASK = 400, 8
#: Fewer candidates still make two tasks if they are more than this many, with this many rows between them.
_FEWEST_TO_SHARE, _FEWEST_ROWS_TO_SHARE = 24, 40_000


class Step(NamedTuple):
    """One line of a search's trace."""

    move: str
    forest: tuple[Tree, ...]
    criterion: float
    runner_up: str
    runner_up_criterion: float


class Scorer(RotationProblem):
    """Fits parts of structures to one sample."""

    def __init__(self, sample: Sample, workers: Workers) -> None:
        self.sample, self.workers = sample, workers
        self.indicators, self.n_observations = sample.model.names, sample.n_effective
        self.n_factors = sample.model.spec.n_factors
        self.bounded = all(top is not None for top in sample.model.columns.tops)
        self.trace: list[Step] = []
        self._fits: dict[Part, PartFit] = {}
        self._polished: set[Part] = set()
        #: The parts that later fits start near.
        self._current: Sequence[Part] = ()
        self._parts: dict[Tree, Part] = {}

    def score(self, trees: Sequence[Tree], bounds: Sequence[float] | None = None) -> FloatArray:
        return np.array([fit.score for fit in self.fit([self._part(tree) for tree in trees], bounds)])

    def record(self, move: str, forest: Sequence[Tree], runner_up: tuple[str, float] | None = None) -> None:
        criterion = float(self.score(forest).sum())
        self._current = [self._part(tree) for tree in forest]
        self.trace.append(Step(move, tuple(map(canonical, forest)), criterion, *(runner_up or ("", np.nan))))

    def correlation(self) -> FloatArray:
        return self.sample.rank_correlation

    def latent_correlation(self) -> FloatArray:
        return self.sample.latent_correlation

    def score_factors(self, count: int) -> float:
        parts = self.sample.model.parts(full_structure(self.indicators, count))
        return sum(fit.score for fit in self.fit(parts))

    def was_slow(self, count: int) -> bool:
        model = self.sample.model
        parts = model.parts(full_structure(self.indicators, count))
        fits = zip(parts, self.fit(parts), strict=True)
        return any(model.likelihood(self.sample, part, fit.resolution).is_slow for part, fit in fits)

    def is_beyond_chance(self, count: int) -> bool:
        return self.sample.parallel_analysis.supports(count)

    def pair_sizes(self) -> FloatArray:
        return self.sample.n_both

    def chance(self, members: Sequence[int], signs: FloatArray) -> float:
        correlation = self.sample.rank_correlation[np.ix_(members, members)] * np.outer(signs, signs)
        return chance_of_group(self.sample, members, signs, correlation, ~np.eye(len(members), dtype=bool))

    def record_outcome(self, criterion: float) -> None:
        """Give a search that kept no trace its one step."""
        search = self.sample.model.spec.search
        assert search is not None
        self.trace.append(Step(search.name, (), criterion, "", np.nan))

    def fit(self, parts: Sequence[Part], bounds: Sequence[float] | None = None) -> list[PartFit]:
        """Return each part's fit, from memory unless it was abandoned short of this bound."""
        wanted: dict[Part, float] = {}
        for part, bound in zip(parts, [np.inf] * len(parts) if bounds is None else bounds, strict=True):
            known = self._fits.get(part)
            if known is None or known.lowest_score < min(bound, known.score - 2 * ABANDONED):
                wanted[part] = max(bound, wanted.get(part, -np.inf))
        if wanted:
            hints = self._hints() if any(map(self.sample.model.wants_hints, wanted)) else {}
            work = partial(fit_parts, self.sample, hints)
            self._run("Fitting candidates", work, list(wanted.items()), self._task_size(len(wanted)))
        return [self._fits[part] for part in parts]

    def polish(self, parts: Sequence[Part]) -> list[PartFit]:
        """Return each part's fit after many more starts. Later fits start near these parts."""
        fits = zip(parts, self.fit(parts), strict=True)
        pending = [(part, fit) for part, fit in fits if part not in self._polished]
        self._run("Polishing the fit", partial(polish_parts, self.sample), pending, _WINNERS_PER_TASK)
        self._polished.update(parts)
        self._current = parts
        return self.fit(parts)

    def _run(
        self,
        description: str,
        work: Callable[[Sequence[tuple[Part, T]]], list[PartFit]],
        requests: Sequence[tuple[Part, T]],
        size: int,
    ) -> None:
        """Hand the requests to the workers in tasks of this size, and remember their fits."""
        tasks = [requests[i : i + size] for i in range(0, len(requests), size)]
        with progress.task(description, len(requests)) as advance:
            for task, fits in zip(tasks, self.workers.map(work, tasks), strict=True):
                self._fits.update({part: fit for (part, _), fit in zip(task, fits, strict=True)})
                advance(len(task))

    def _task_size(self, n_candidates: int) -> int:
        n_tasks = math.ceil(n_candidates / _CANDIDATES_PER_TASK)
        n_rows = n_candidates * len(self.sample.weights)
        if n_candidates > _FEWEST_TO_SHARE and n_rows > _FEWEST_ROWS_TO_SHARE:
            n_tasks = max(n_tasks, 2)
        return math.ceil(n_candidates / n_tasks)

    def _hints(self) -> dict[Address, float]:
        hints: dict[Address, float] = {}
        for part in self._current:
            if len(part.indicators) > 1:
                z = self._fits[part].maximum.z
                addresses = self.sample.model.likelihood(self.sample, part).coordinates.addresses
                hints |= {address: float(z[place]) for address, place in addresses.items()}
        return hints

    def _part(self, tree: Tree) -> Part:
        try:
            if tree in self._parts:
                return self._parts[tree]
            members = leaves(tree)
        except (TypeError, ValueError):
            members = ()
        last = len(self.indicators) - 1
        if not members or len(set(members)) < len(members) or members[0] < 0 or members[-1] > last:
            raise PluginError(
                f"The search gave the tree {tree!r}. A tree is a position from 0 to {last}, "
                "or a tuple of trees in which no position is repeated."
            )
        return self._parts.setdefault(tree, part_of_tree(canonical(tree)))
