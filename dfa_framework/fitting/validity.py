"""What a maximum must pass before it counts as a fit."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import FloatArray
from ..contracts.parameters import within_bounds
from ..errors import DataError, SpecError, listing
from ..kinds import reporter_of
from ..model.columns.audit import Settings, allowed_error, check_mass, check_numbers, check_overflow
from ..model.model import Model
from ..model.sample import Sample
from ..model.structure import Part, Structure
from ..optimiser.blocks import Block
from ..optimiser.edges import rests_on_rounding
from ..optimiser.floors import off_their_ends
from ..optimiser.likelihood import Likelihood, Maximum

#: A run that met NaN stops just short of it, so the plugins are also tried this far to each side of a maximum.
_BESIDE = 1e-4
#: Of many columns, the plugins are tried in up to this many, evenly spaced.
_OF_MANY_COLUMNS = 25
#: A held value may pass a bound by this much, which is rounding.
_ROUNDING = 1e-8


def check_maximum(
    sample: Sample, structure: Structure, part: Part, likelihood: Likelihood, maximum: Maximum
) -> None:
    """Raise an error unless the value at a maximum is the likelihood of a true distribution, with the spec's values."""
    allowed, z = allowed_error(sample.n), maximum.z
    bounded = all(sample.model.observations[j].top is not None for j in part.indicators)
    for settings, largest, whose in _uses(sample, structure, likelihood, z, (_BESIDE, -_BESIDE)):
        check_numbers(settings, largest, whose)
        check_mass(settings.at_first_point(), largest, whose, allowed, bounded)
    if sample.model.constraints.addresses:
        for block, own in likelihood.coordinates.split(z).items():
            check_bounds(sample.model, structure, block, own)
        _check_fixed_ends(sample, structure, part, likelihood, maximum)


def explain_impossible(
    sample: Sample, structure: Structure, part: Part, likelihood: Likelihood, z: FloatArray
) -> None:
    """Raise the error that says why no parameters gave a likelihood: a plugin's fault, or else the data's."""
    for settings, largest, whose in _uses(sample, structure, likelihood, z):
        check_numbers(settings, largest, whose)
        check_overflow(settings, largest, whose)
        check_mass(settings, largest, whose, allowed_error(sample.n))
    likelihood.explain_impossible(z)
    _refuse_impossible(sample, part.indicators)


def check_bounds(model: Model, structure: Structure, block: Block, z: FloatArray) -> None:
    """Refuse a fixed or tied parameter that lies outside the bounds that the block's others set."""
    component = model.component_of(block)
    if component is None:
        return
    values = block.parameters.values_of_one(z)
    for plugin in component.plugins:
        inside = within_bounds(plugin.parameters, values)
        for p in plugin.parameters:
            if p.depends_on and abs(inside[p.name] - values[p.name]) > _ROUNDING:
                low, high = p.ends(values)
                others = listing(f"{name} at {values[name]:.4g}" for name in p.depends_on)
                raise SpecError(
                    f"{structure.name(block.node)} {p.name} is held at {values[p.name]:.4g} by `fixed` or `equal`. "
                    f"With {others}, {plugin.shown_name} needs it from {low:.4g} to {high:.4g}. Let it free, or "
                    f"change {listing(p.depends_on)} under `fixed`."
                )


def _uses(
    sample: Sample, structure: Structure, likelihood: Likelihood, z: FloatArray, steps: Sequence[float] = ()
) -> Iterator[tuple[Settings, int, str]]:
    """Yield each node's plugins at their parameters, the largest value that the data ask of them, and the node.

    The parameters are those at ``z``, and then those after each of these steps in every free coordinate.
    """
    model, points = sample.model, z + np.outer([0, *steps], likelihood.coordinates.free)
    blocks = list(likelihood.coordinates.by_block.items())
    for block, places in blocks[:: 1 + len(blocks) // _OF_MANY_COLUMNS if model.has_many_columns else 1]:
        if settings := model.settings(sample, block, points[:, places]):
            largest = min(model.largest[j] for j in structure.below(block.node))
            yield settings, largest, f'in the fit of "{structure.name(block.node)}"'


def _check_fixed_ends(
    sample: Sample, structure: Structure, part: Part, likelihood: Likelihood, maximum: Maximum
) -> None:
    """Refuse a fit that needs a parameter to be just inside the end at which it is fixed."""
    fixed, blocks = sample.model.constraints.fixed, likelihood.coordinates.blocks
    declared = {address: p for block in blocks for address, p in block.declarations.items()}
    at_ends = {address for address, p in declared.items() if fixed.get(address) in p.natural_ends}
    if not at_ends:
        return
    if rests_on_rounding(likelihood, maximum):
        _refuse_impossible(sample, part.indicators)
    for node, label in at_ends & off_their_ends(likelihood, maximum.z):
        raise SpecError(
            f"fixed.{structure.name(node)}.{label}: the fit needs it to be next to {fixed[node, label]:g} and not "
            "on it, since the other parameters have run off beyond the truncation. Use the simpler model that lacks it."
        )


def _refuse_impossible(sample: Sample, indicators: Sequence[int]) -> None:
    model = sample.model
    names = listing(f'"{model.names[j]}"' for j in indicators)
    fix = "Change the values under `fixed`" if model.constraints.fixed else "Allow larger values"
    raise DataError(
        f"The values of {names} are impossible under the model ({reporter_of(model).describe()}), whatever its "
        f"free parameters. {fix}, or choose another family."
    )
