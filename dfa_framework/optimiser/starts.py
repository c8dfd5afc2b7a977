"""Starts that serve any kind of model: random ones, mirrored ones, and the simpler models that one contains."""

from itertools import combinations

import numpy as np

from ..arrays import BoolArray, FloatArray
from .coordinates import Coordinates
from .likelihood import Start

#: A fresh coordinate lies in this range: probabilities from 0.01 to 0.97, positive parameters up to 3.6.
_FRESH = (0.1, 1.4)
#: Beyond this, a positive parameter of about 36, the range says nothing, and the coordinate is shrunk.
_LARGE = 2.5
#: The standard deviation of a start near a known point.
_NEARBY = 0.3
#: Up to this many signed parameters each get a start of their own, which is as many as the random ones.
_FEW_SIGNED = 24


def random_starts(
    coordinates: Coordinates, z: FloatArray, count: int, seed: int, varied: BoolArray | bool = True
) -> list[Start]:
    """Return starts near a point, starts that redraw half of it, and starts that redraw all, in turn.

    Coordinates that are not ``varied`` stay as they are.
    """
    rng, size = np.random.default_rng(seed), len(z)
    centre, signed = coordinates.fold(z), coordinates.signed
    starts = []
    for i in range(count):
        shrunk = centre * rng.uniform(0.1, 1, size)
        fresh = np.where(np.abs(centre) > _LARGE, shrunk, rng.uniform(*_FRESH, size))
        if signed.any():
            fresh[signed] *= rng.choice([-1, 1], signed.sum())
        near = centre + _NEARBY * rng.standard_normal(size)
        share_redrawn = (0, 0.5, 1)[i % 3]
        redrawn = rng.random(size) < share_redrawn
        starts.append(Start(coordinates.inside(np.where(varied, np.where(redrawn, fresh, near), centre))))
    return starts


def mirrored_starts(coordinates: Coordinates, z: FloatArray, varied: BoolArray) -> list[Start]:
    """Return the point with the sign of all signed parameters turned, and with each one's alone if they are few."""
    signed = np.flatnonzero(coordinates.signed & coordinates.free & varied).tolist()
    choices = [signed] if signed else []
    if 1 < len(signed) <= _FEW_SIGNED:
        choices += [[place] for place in signed]
    return [Start(coordinates.inside(np.where(np.isin(range(len(z)), chosen), -z, z))) for chosen in choices]


def simpler_models(coordinates: Coordinates) -> list[FloatArray]:
    """Return the coordinates to hold for each simpler model that this one contains."""
    by_name: dict[str, FloatArray] = {}
    for block, places in coordinates.by_block.items():
        for p, span in block.parameters.spans:
            if p.reduces_at is not None and p.labels == (p.name,):
                held = by_name.setdefault(p.name, np.full(coordinates.size, np.nan))
                held[places[span]] = p.unconstrain(np.array([p.reduces_at]))[0]
    counts = range(1, len(by_name) + 1)
    return [np.fmax.reduce(chosen) for count in counts for chosen in combinations(by_name.values(), count)]
