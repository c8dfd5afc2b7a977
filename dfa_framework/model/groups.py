"""Each group has its own copy of every parameter. Invariance holds some of the copies equal."""

from collections.abc import Callable, Collection, Mapping, Sequence

from ..optimiser.blocks import Address, Block, Node, Point, in_group
from ..optimiser.coordinates import Coordinates

#: The levels of invariance, from the freest.
CONFIGURAL, METRIC, SCALAR, STRICT = "configural", "metric", "scalar", "strict"


def in_each_group(blocks: Sequence[Block], n_groups: int) -> list[Block]:
    """Return the blocks of the reference group, and then those of each other one."""
    return [*blocks, *(block._replace(group=group) for group in range(1, n_groups) for block in blocks)]


def point_of_group(point: Point, group: int) -> Point:
    """Return one group's parameters, as those of a model without groups."""
    return {block._replace(group=0): z for block, z in point.items() if block.group == group}


def grouped_coordinates(
    blocks: Sequence[Block],
    fixed: Mapping[Address, float],
    ties: Sequence[Sequence[Address]],
    is_shared: Callable[[Block, str], bool],
    held: Mapping[Address, float],
    unseen: Collection[tuple[Node, int]],
) -> Coordinates:
    """Return the coordinates of all groups' blocks.

    ``fixed`` and ``ties`` hold within each group. ``held`` has addresses in particular groups. A column that is
    ``unseen`` in a group has there the parameters of the first group that saw it.
    """
    groups = sorted({block.group for block in blocks})
    own_fixed = {in_group(address, group): value for group in groups for address, value in fixed.items()}
    within = [[in_group(address, group) for address in tie] for group in groups for tie in ties]
    between = []
    for block in (block for block in blocks if block.group == 0):
        blind = [group for group in groups if (block.node, group) in unseen]
        borrowing = [*blind, *[group for group in groups if group not in blind][:1]]
        for label in block.parameters.labels:
            address = block.address(label)
            if is_shared(block, label):
                between.append([in_group(address, group) for group in groups])
            elif blind and address[0] == block.node:
                between.append([in_group(address, group) for group in borrowing])
    return Coordinates(blocks, {**own_fixed, **held}, [*within, *between])
