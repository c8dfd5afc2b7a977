"""Estimates and their standard errors, in the parameters that users know."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray
from ..fitting.fitted import Fitted
from ..indicators.design import coefficient_label
from ..model.columns.regression import Coefficient
from ..optimiser.blocks import Block, Node, ParameterSet
from ..optimiser.coordinates import Coordinates
from ..optimiser.uncertainty import Examined, delta_method
from .effects import VAST

#: A step that shows whether a quantity moves at all.
_NUDGE = 0.01


class Estimate(NamedTuple):
    """One parameter of one indicator or factor."""

    node: Node
    label: str
    value: float
    std_error: float
    group: int
    at_boundary: bool
    fixed: bool
    #: Whether it is a function of the others, not a parameter of its own.
    derived: bool
    identified: bool
    #: Whether it stopped at the cap of a domain that has no natural end.
    capped: bool
    #: Whether it lies next to an end of its domain, and the likelihood depends on how near.
    unrounded: bool


def estimates(fitted: Fitted) -> list[Estimate]:
    """Return every estimate. One that is fixed, on an edge or not identified has no standard error."""
    fixed = fitted.sample.model.constraints.fixed
    truncated = fitted.is_truncated
    # A block may borrow another's parameter, which is kept once.
    found: dict[tuple[Node, str, int], Estimate] = {}
    for coordinates, examined in fitted.reported.values():
        alike: dict[tuple[ParameterSet, tuple[str, ...]], list[Block]] = {}
        for block in coordinates.blocks:
            names = (p.name for p in block.parameters.parameters)
            unrounded = tuple(name for name in names if block.address(name) in fitted.unrounded)
            alike.setdefault((block.parameters, unrounded), []).append(block)
        by_block: dict[Block, list[Estimate]] = {}
        for (_, unrounded), blocks in alike.items():
            by_block |= _of_blocks(blocks, coordinates, examined, unrounded, truncated)
        found |= {(e.node, e.label, e.group): e for block in coordinates.blocks for e in by_block[block]}
    # Only the floor under a mean holds the vast coefficients that push it there, so their curvature is no evidence.
    floored = {
        (e.node, e.group) for e in found.values() if e.at_boundary and e.label == _moved(fitted, e.node)
    }
    scales = {coefficient_label(name): term.scale for name, term in fitted.sample.model.design.terms.items()}
    for key, e in found.items():
        if (e.node, e.group) in floored and e.label in scales and abs(e.value) * scales[e.label] > VAST:
            found[key] = e._replace(std_error=np.nan)
    return [e._replace(value=fixed[key[:2]]) if key[:2] in fixed else e for key, e in found.items()]


def _moved(fitted: Fitted, node: Node) -> str | None:
    """Return the parameter of a node that coefficients move, if it has both."""
    model, structure = fitted.sample.model, fitted.structure
    if not (model.design.covariates or model.design.factor_covariates):
        return None
    component = (
        model.columns.component(node) if isinstance(node, int) else model.factor_component(structure, node)
    )
    return component.linked.name if component else None


def _of_blocks(
    blocks: Sequence[Block],
    coordinates: Coordinates,
    examined: Examined,
    unrounded: Sequence[str],
    truncated: bool,
) -> dict[Block, list[Estimate]]:
    """Return the estimates of blocks that have the same parameters.

    Under truncation, a component's other parameters have run off together with any that is ``unrounded``.
    """
    parameters, places = blocks[0].parameters, np.array([coordinates.by_block[block] for block in blocks])
    z, on_edge, held = examined.z[places], examined.on_edge[places], ~coordinates.free[places]
    as_ends, rounded = parameters.reported(z), parameters.rounded(z)
    if not as_ends:
        return {block: [] for block in blocks}

    def reported(points: FloatArray) -> FloatArray:
        columns = parameters.reported(points.reshape(len(points) * len(z), parameters.size), unrounded)
        return np.column_stack(list(columns.values())).reshape(len(points), len(z), -1)

    values, off_edges, all_moved = reported(np.array([z, z + _NUDGE * on_edge, z + _NUDGE * ~held]))
    std_errors, identified = delta_method(reported, places, examined)
    declared = {label: p for p in parameters.parameters for label in p.labels}
    origin_too_far = np.isnan(values[:, : len(declared)]).any(axis=1)
    by_block: dict[Block, list[Estimate]] = {block: [] for block in blocks}
    for k, label in enumerate(as_ends):
        value, p = values[:, k], declared.get(label)
        unknown = origin_too_far & np.isnan(value)
        if p is None:
            fixed, at_end = all_moved[:, k] == value, off_edges[:, k] != value
            capped = is_unrounded = np.zeros(len(z), dtype=bool)
        else:
            fixed, (low, high) = held[:, parameters.labels.index(label)], p.ends(rounded)
            is_unrounded = ~fixed & ~unknown & (value != as_ends[label])
            ran_off = bool(unrounded) and truncated and not isinstance(p, Coefficient)
            at_end = (value == low) | (value == high) | is_unrounded | ran_off
            capped = np.isin(value, list(set(p.domain) - set(p.natural_ends)))
        at_end = at_end | ~np.isfinite(value)
        varies = ~(fixed | at_end)
        # A simplex entry that only its neighbours' edges pin down is on the boundary with them.
        pinned = identified[:, k] & np.isnan(std_errors[:, k]) & (on_edge | held).any(axis=1)
        at_boundary = (at_end | pinned) & ~fixed & ~unknown
        fields = {
            "value": value,
            "std_error": np.where(varies, std_errors[:, k], np.nan),
            "at_boundary": at_boundary,
            "fixed": fixed & ~unknown,
            "identified": identified[:, k] | ~varies,
            "capped": capped & at_boundary,
            "unrounded": is_unrounded,
        }
        for block, row in zip(
            blocks, zip(*(column.tolist() for column in fields.values()), strict=True), strict=True
        ):
            node, name = parameters.address(block.node, label)
            named = dict(zip(fields, row, strict=True))
            by_block[block].append(Estimate(node, name, group=block.group, derived=p is None, **named))
    return by_block
