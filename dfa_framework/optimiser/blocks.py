"""The parameters of one indicator or factor, between the optimiser's coordinates and their own values."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from ..arrays import FloatArray
from ..contracts.parameters import Parameter

#: An indicator, by its position, or a factor. A stated factor goes by its name. One that a search proposes
#: has no name yet, and goes by the positions of the indicators below it.
Node: TypeAlias = int | str | tuple[int, ...]
#: A node, and the label of one of its parameters.
Address: TypeAlias = tuple[Node, str]


def in_group(address: Address, group: int) -> Address:
    """Return the address of a parameter's copy in a group. The first group has the plain one."""
    return (address[0], f"{address[1]}@{group}") if group else address


class ParameterSet:
    """Parameters that are used together, such as those of a family and its modifiers."""

    #: Whether some of its labels have the address of another set's, and so stand for the same parameter.
    borrows = False

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.parameters = tuple(parameters)
        self.labels = tuple(label for p in parameters for label in p.labels)
        self.size = len(self.labels)
        ends = accumulate((len(p.labels) for p in parameters), initial=0)
        #: Each parameter with its coordinates.
        self.spans = tuple(zip(parameters, (slice(a, b) for a, b in pairwise(ends)), strict=True))
        #: (end, coordinate): where each coordinate reaches the ends of its domain.
        self.edges = np.array([p.edges for p in parameters for _ in p.labels]).reshape(-1, 2).T

    def address(self, node: Node, label: str) -> Address:
        """Return where results and constraints find a label of this set."""
        return node, label

    def aliases(self, node: Node, label: str) -> list[Address]:
        """Return every address by which a constraint reaches a label. One address may reach several."""
        return [self.address(node, label)]

    def has_own_coordinate(self, label: str) -> bool:
        """Say whether a parameter depends on one coordinate alone, so that holding that holds it."""
        return not any(p.shares_coordinates and label in p.labels for p in self.parameters)

    def values(self, z: FloatArray) -> dict[str, FloatArray]:
        """Return the parameters, by name, for each row of coordinates."""
        values: dict[str, FloatArray] = {}
        for p, span in self.spans:
            values[p.name] = p.value_at(z[:, span], values)
        return values

    def values_of_one(self, z: FloatArray) -> dict[str, FloatArray]:
        """Return the parameters, by name, at one row of coordinates."""
        return {name: value[0] for name, value in self.values(z[None]).items()}

    def coordinates(self, values: Mapping[str, FloatArray], count: int) -> FloatArray:
        """Return ``count`` rows of coordinates, for parameters given by name."""
        parts = [p.coordinates_of(np.asarray(values[p.name], dtype=float), values) for p in self.parameters]
        return np.concatenate([np.empty((count, 0)), *parts], axis=1)

    def derived(self, values: Mapping[str, FloatArray]) -> Mapping[str, FloatArray]:
        """Return other quantities to show beside the parameters."""
        return {}

    def at_origin(self, values: Mapping[str, FloatArray]) -> Mapping[str, FloatArray]:
        """Return the parameters as results report them, if the fit has them at another point of a design."""
        return values

    def rounded(self, z: FloatArray, unrounded: Collection[str] = ()) -> dict[str, FloatArray]:
        """Return the parameters, with each that is next to an end of its domain as that end, but for those named."""
        values = self.values(z)
        for p in self.parameters:
            for end in () if p.name in unrounded else p.ends(values):
                is_near = np.abs(values[p.name] - end) < p.at_end * np.maximum(np.abs(end), 1)
                values[p.name] = np.where(is_near, end, values[p.name])
        return values

    def reported(self, z: FloatArray, unrounded: Collection[str] = ()) -> dict[str, FloatArray]:
        """Return the parameters by label, and then the derived quantities, for each row of coordinates."""
        with np.errstate(all="ignore"):
            values = self.at_origin(self.rounded(z, unrounded))
        columns: dict[str, FloatArray] = {}
        for p in self.parameters:
            columns |= p.by_label(values[p.name])
        with np.errstate(all="ignore"):
            return columns | dict(self.derived(values))


class Block(NamedTuple):
    """A set of parameters, and the node and the group of rows that have them."""

    node: Node
    parameters: ParameterSet
    group: int = 0

    def address(self, label: str) -> Address:
        """Return where results and constraints find one of the block's labels."""
        return in_group(self.parameters.address(self.node, label), self.group)

    @property
    def declarations(self) -> dict[Address, Parameter]:
        """The parameter that each of the block's coordinates belongs to."""
        return {self.address(label): p for p in self.parameters.parameters for label in p.labels}


#: Every parameter of a model, as the coordinates of each block.
Point: TypeAlias = Mapping[Block, FloatArray]


def values_at(point: Point) -> dict[Address, FloatArray]:
    """Return each parameter's value, unrounded. A simplex is given whole, under its name."""
    return _by_address(point, lambda parameters, z: parameters.values(z))


def reported_at(point: Point) -> dict[Address, float]:
    """Return each parameter and derived quantity as results report it."""
    reported = _by_address(point, lambda parameters, z: parameters.reported(z))
    return {address: float(value) for address, value in reported.items()}


def point_at(blocks: Sequence[Block], values: Mapping[Address, float | FloatArray]) -> Point:
    """Return the coordinates of these values. A simplex is given whole, or by its labels."""

    def value_of(block: Block, p: Parameter) -> float | FloatArray:
        if (address := block.address(p.name)) in values:
            return values[address]
        return np.asarray(p.from_labels(np.array([values[block.address(label)] for label in p.labels]))[0])

    point: dict[Block, FloatArray] = {}
    for parameters, alike in by_parameters(blocks).items():
        given = {p.name: np.array([value_of(block, p) for block in alike]) for p in parameters.parameters}
        point.update(zip(alike, parameters.coordinates(given, len(alike)), strict=True))
    return {block: point[block] for block in blocks}


def by_parameters(blocks: Iterable[Block]) -> dict[ParameterSet, list[Block]]:
    """Return the blocks that have each set of parameters, so that one call can serve them all."""
    alike: dict[ParameterSet, list[Block]] = {}
    for block in blocks:
        alike.setdefault(block.parameters, []).append(block)
    return alike


def _by_address(
    point: Point, function: Callable[[ParameterSet, FloatArray], Mapping[str, FloatArray]]
) -> dict[Address, FloatArray]:
    """Return what a function gives by label for rows of coordinates, for each block in the point's order."""
    rows: dict[Block, tuple[Mapping[str, FloatArray], int]] = {}
    for parameters, blocks in by_parameters(point).items():
        columns = function(parameters, np.array([point[block] for block in blocks]))
        rows |= {block: (columns, i) for i, block in enumerate(blocks)}
    by_address: dict[Address, FloatArray] = {}
    for block in point:
        columns, i = rows[block]
        by_address |= {block.address(label): column[i] for label, column in columns.items()}
    return by_address
