"""How much each factor gains, and whether its members really depend on each other."""

from collections.abc import Sequence

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..errors import Notice, listing
from ..fitting.fitted import Fitted


def gains(fitted: Fitted) -> FloatArray:
    """Return how much the criterion rises when each factor alone is dissolved and the rest refitted."""
    model, structure = fitted.sample.model, fitted.structure
    quick = fitted.reporter.quick_gains(fitted)
    rivals = {
        f: model.parts(fitted.reporter.without(structure, f)) for f in structure.factors if f not in quick
    }
    new = list(dict.fromkeys(part for parts in rivals.values() for part in parts if part not in fitted.fits))
    fits = {**fitted.fits, **dict(zip(new, fitted.scorer.fit(new), strict=True))}
    own = fitted.criterion(settled=False)
    refitted = {factor: sum(fits[part].score for part in parts) - own for factor, parts in rivals.items()}
    by_factor = {**quick, **refitted}
    return np.array([by_factor[factor] for factor in structure.factors])


def weakness(fitted: Fitted, gain: FloatArray) -> BoolArray:
    """Mark the factors that chance could explain. Stated ones are never marked."""
    if fitted.sample.model.stated is not None:
        return np.zeros(len(gain), dtype=bool)
    return fitted.reporter.weak(fitted, gain, fitted.figures[0]["loading"].value)


def weak_notices(names: Sequence[str], weak: BoolArray, why: str) -> list[Notice]:
    """Warn of the weak factors."""
    if not weak.any():
        return []
    marked = listing(name for name, mark in zip(names, weak, strict=True) if mark)
    message = (
        f"{marked} {'is' if weak.sum() == 1 else 'are'} weak: {why}. Chance or misfitting margins could explain "
        "such a factor, so do not interpret it without other evidence."
    )
    return [Notice("weak_factor", message)]
