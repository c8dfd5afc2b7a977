"""Fitting parts of a structure: roughly for a search, and with care for its winners."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ..model.sample import Sample
from ..model.structure import Part
from ..optimiser.likelihood import Hints, Likelihood, Maximum
from ..optimiser.multistart import maximise, polish, refine
from ..optimiser.runs import BATCH_ENTRIES

#: A maximum that loses this much log-likelihood on refining may have owed its lead to the coarser likelihood.
_NOTABLE_LOSS = 0.01


class PartFit(NamedTuple):
    """A part's best point, the resolution of its likelihood, and its criterion."""

    maximum: Maximum
    resolution: Any
    score: float

    @property
    def lowest_score(self) -> float:
        """The lowest that the score could be, which is below it only if the fit was abandoned."""
        if not math.isfinite(self.score):
            return self.score
        return self.score - 2 * (self.maximum.value - self.maximum.lower_bound)


def fit_parts(sample: Sample, hints: Hints, requests: Sequence[tuple[Part, float]]) -> list[PartFit]:
    """Fit each part from a few starts. A fit is abandoned once it plainly cannot score below its bound."""
    model, fits = sample.model, []
    for chunk in _compiled(sample, requests):
        likelihoods, starts, bounds = [], [], []
        for part, bound, likelihood in chunk:
            likelihoods.append(likelihood)
            starts.append(likelihood.starts(hints if model.wants_hints(part) else {}))
            bounds.append((bound - sample.criterion(part, 0, likelihood.coordinates.n_free)) / 2)
        for (part, _, likelihood), maximum in zip(chunk, maximise(likelihoods, starts, bounds), strict=True):
            fits.append(_scored(sample, part, *refine(likelihood, maximum, final=False)))
    return fits


def polish_parts(sample: Sample, fits: Sequence[tuple[Part, PartFit]]) -> list[PartFit]:
    """Improve fits with many more starts, and converge them tightly."""
    likelihoods = [sample.model.likelihood(sample, part, fit.resolution) for part, fit in fits]
    maxima = polish(likelihoods, [fit.maximum for _, fit in fits])
    polished = []
    for (part, _), coarse, before in zip(fits, likelihoods, maxima, strict=True):
        fine, after = refine(coarse, before, final=True)
        fit = _scored(sample, part, fine, after)
        if after.value > before.value + _NOTABLE_LOSS:
            (fit,) = polish_parts(sample, [(part, fit)])
        polished.append(fit)
    return polished


def _scored(sample: Sample, part: Part, likelihood: Likelihood, maximum: Maximum) -> PartFit:
    score = sample.criterion(part, maximum.value, likelihood.coordinates.n_free)
    return PartFit(maximum, likelihood.resolution, score)


def _compiled(
    sample: Sample, requests: Sequence[tuple[Part, float]]
) -> Iterator[list[tuple[Part, float, Likelihood]]]:
    """Yield the requests with their likelihoods, only as many at once as memory allows."""
    chunk, entries = [], 0
    for part, bound in requests:
        likelihood = sample.model.likelihood(sample, part)
        chunk.append((part, bound, likelihood))
        entries += likelihood.n_entries
        if entries > BATCH_ENTRIES:
            yield chunk
            chunk, entries = [], 0
    if chunk:
        yield chunk
