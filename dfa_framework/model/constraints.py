"""`fixed` and `equal`, from names to addresses."""

from collections.abc import Sequence
from itertools import takewhile

from ..contracts.parameters import Parameter, Simplex
from ..errors import SpecError, listing, nearest
from ..optimiser.blocks import Address, Block, Node
from ..spec.data import match_columns
from ..spec.model import Spec
from .structure import Structure


class Constraints:
    """The parameters among ``blocks`` that a spec holds at a value, and those that it holds equal.

    The coefficients ``absent`` are 0, since no path stands for them.
    """

    def __init__(
        self, spec: Spec, structure: Structure, blocks: Sequence[Block], absent: Sequence[Address] = ()
    ) -> None:
        self._structure, self._stated = structure, spec.factors is not None
        self._declared = {address: p for block in blocks for address, p in block.declarations.items()}
        #: The parameters that each node and label reaches.
        self._reached: dict[Address, list[Address]] = {}
        for node, parameters, _ in blocks:
            for label in parameters.labels:
                for alias in dict.fromkeys(parameters.aliases(node, label)):
                    self._reached.setdefault(alias, []).append(parameters.address(node, label))
        self.fixed: dict[Address, float] = {}
        self._ranks: dict[Address, tuple[bool, int]] = {}
        for pattern, values in (spec.fixed or {}).items():
            for label, value in values.items():
                self._fix(pattern, label, value)
        self.ties: list[list[Address]] = []
        for i, equality in enumerate(spec.equal or ()):
            self._tie(equality.among, equality.labels, f"equal[{i}]")
        self.fixed = {address: 0.0 for address in absent if address in self._declared} | self.fixed
        self._check_simplices()

    @property
    def addresses(self) -> list[Address]:
        """The parameters that are fixed, and then those that are tied."""
        return [*self.fixed, *(address for tie in self.ties for address in tie)]

    def matching(self, pattern: str, label: str) -> list[Address]:
        """Return the parameters with this label, of the nodes that a name or a glob stands for."""
        nodes = self._structure.nodes
        aliases = [(nodes[name], label) for name in match_columns(pattern, nodes)]
        return list(dict.fromkeys(address for alias in aliases for address in self._reached.get(alias, ())))

    def first(self, node: Node, profiled: Address | None = None) -> tuple[str, ...]:
        """Return the node's labels that must be given a coordinate to themselves: fixed, tied, then profiled."""
        if not (self.fixed or self.ties or profiled):
            return ()
        labels = [
            label
            for own, label in self.addresses
            if own == node and self._declared[own, label].shares_coordinates
        ]
        if profiled and profiled[0] == node:
            labels.append(profiled[1])
        return tuple(dict.fromkeys(labels))

    def separable(self, address: Address) -> bool:
        """Say whether a parameter can have a coordinate to itself, which tied probabilities before it prevent."""
        if not self._in_simplex(address):
            return True
        return all((address[0], label) in self.fixed for label in self._before(address))

    def _in_simplex(self, address: Address) -> bool:
        return isinstance(self._declared.get(address), Simplex)

    def _before(self, address: Address) -> list[str]:
        """Return the constrained entries of a simplex that take their shares before this one."""
        node, label = address
        return list(takewhile(lambda other: other != label, self._simplex_entries(node)))

    def _simplex_entries(self, node: Node) -> list[str]:
        return [label for label in self.first(node) if self._in_simplex((node, label))]

    def _required(self, pattern: str, label: str, where: str) -> dict[Address, Parameter]:
        nodes = self._structure.nodes
        if not (names := match_columns(pattern, nodes)):
            hint = "" if self._stated else " To constrain a factor, state the structure with `factors`."
            raise SpecError(
                f'{where}: unknown indicator or factor "{pattern}".{nearest(pattern, nodes)}{hint}'
            )
        if not (addresses := self.matching(pattern, label)):
            valid = sorted(own for node, own in self._reached if node == nodes[names[0]])
            raise SpecError(
                f'{where}: "{pattern}" has no parameter "{label}".{nearest(label, valid)} It has {listing(valid)}.'
            )
        return {address: self._declared[address] for address in addresses}

    def _fix(self, pattern: str, label: str, value: float) -> None:
        reached = self._required(pattern, label, f"fixed.{pattern}")
        for address, parameter in reached.items():
            low, high = parameter.domain
            if not low <= value <= high:
                raise SpecError(f"fixed.{pattern}.{label}: {value:g} is outside {low:g} to {high:g}.")
            # A name wins over a glob, then the label that reaches fewer parameters, and then the first.
            is_glob = pattern not in self._structure.nodes
            rank = (is_glob, 0 if is_glob else len(reached))
            if not is_glob and rank == self._ranks.get(address) and value != self.fixed[address]:
                raise SpecError(
                    f"fixed.{pattern}.{label}: this parameter is already fixed at {self.fixed[address]:g} under "
                    "another of its names. Give it once."
                )
            if address not in self.fixed or rank < self._ranks[address]:
                self.fixed[address], self._ranks[address] = value, rank

    def _tie(self, among: Sequence[str], labels: Sequence[str], where: str) -> None:
        members: dict[Address, Parameter] = {}
        for pattern, label in zip(among, labels, strict=True):
            members |= self._required(pattern, label, where)
        label = listing(dict.fromkeys(labels))
        # A parameter that nodes share under this label, as two factors do a correlation, needs all of them listed.
        listed = {name for pattern in among for name in match_columns(pattern, self._structure.nodes)}
        for name, node in self._structure.nodes.items():
            if name not in listed and "[" not in label:
                for address in self._reached.get((node, label), ()):
                    members.pop(address, None)
        tie, names = list(members), self._names(list(members))
        if len(tie) < 2:
            raise SpecError(f"{where}: `among` needs at least two factors or indicators with {label}.")
        if len({(type(p), p.domain) for p in members.values()}) > 1:
            raise SpecError(f"{where}: {label} does not have the same range in {names}.")
        joined = {address for other in self.ties if not set(other).isdisjoint(tie) for address in other}
        if len({self.fixed[address] for address in {*tie, *joined} if address in self.fixed}) > 1:
            raise SpecError(f"{where}: {label} is held equal in {names}, but `fixed` at different values.")
        self.ties.append(tie)

    def _check_simplices(self) -> None:
        for node in dict.fromkeys(node for node, _ in self.fixed):
            total = sum(self.fixed.get((node, label), 0) for label in self._simplex_entries(node))
            if total > 1 + 1e-9:
                name = self._structure.name(node)
                raise SpecError(f"fixed.{name}: the probabilities sum to {total:g}, which is more than 1.")
        for tie in filter(lambda tie: self._in_simplex(tie[0]), self.ties):
            # An entry is a share of what those before it leave, so tied entries need the same before them.
            earlier = {
                frozenset((label, self._constraint((address[0], label))) for label in self._before(address))
                for address in tie
            }
            if len(earlier) > 1:
                raise SpecError(
                    f"equal: {tie[0][1]} can be held equal among {self._names(tie)} only if their other "
                    "probabilities are constrained alike, or not at all."
                )

    def _constraint(self, address: Address) -> object:
        """Return a parameter's fixed value, or its tie."""
        return self.fixed.get(address, next((tuple(tie) for tie in self.ties if address in tie), None))

    def _names(self, addresses: Sequence[Address]) -> str:
        return listing(dict.fromkeys(self._structure.name(node) for node, _ in addresses))
