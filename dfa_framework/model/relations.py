"""A spec's structure with its paths, residual correlations and waves, from names to nodes."""

from collections.abc import Sequence
from dataclasses import replace

from ..errors import SpecError, listing, nearest
from ..indicators.design import Design, coefficient_label
from ..optimiser.blocks import Address, Node
from ..spec.model import Spec
from ..spec.relations import check_loops
from .structure import Structure, stated_structure
from .waves import Waves


def related_structure(
    spec: Spec, names: Sequence[str], design: Design, waves: Waves | None, overlap: bool
) -> Structure:
    """Return the stated structure. A path from a covariate is no edge of it, but a coefficient."""
    assert spec.factors is not None
    structure = stated_structure(names, waves.factors(spec.factors) if waves else spec.factors, overlap)
    covariates = {variable.name for variable in design.variables} | set(design.terms)

    def node(name: str, where: str) -> Node:
        if name not in structure.nodes:
            raise SpecError(
                f'{where}: unknown factor or indicator "{name}".{nearest(name, structure.nodes)} '
                f"There are {listing(structure.nodes)}."
            )
        return structure.nodes[name]

    paths: list[tuple[Node, Node]] = []
    for outcome, listed in (spec.paths or {}).items():
        target = node(outcome, "paths")
        of_nodes = (name for name in listed if name in structure.nodes or name not in covariates)
        paths += [(target, node(name, f"paths.{outcome}")) for name in of_nodes]
    members = {structure.name(f): [structure.name(m) for m in own] for f, own in structure.members.items()}
    try:
        # Only now are the globs among the members known.
        check_loops(spec.paths or {}, members)
    except ValueError as error:
        raise SpecError(f"paths: {error}") from None
    where = "residual_correlations"
    pairs: list[tuple[Node, Node]] = [
        (node(a, where), node(b, where)) for a, b in spec.residual_correlations or ()
    ]
    given = set(map(frozenset, pairs))
    pairs += [pair for pair in (waves.pairs() if waves else ()) if frozenset(pair) not in given]
    # Like a factor, a predictor that nothing explains correlates freely with the others that nothing does.
    explained = {outcome for outcome, _ in paths}
    open_nodes = [n for n in structure.roots() if n not in explained]
    predictors = [n for n in open_nodes if isinstance(n, int) and any(n == other for _, other in paths)]
    others = [n for n in open_nodes if not isinstance(n, int)]
    for i, column in enumerate(predictors):
        pairs += [
            (other, column) for other in (*others, *predictors[:i]) if frozenset((other, column)) not in given
        ]
    return replace(structure, paths=tuple(paths), pairs=tuple(pairs))


def covariate_paths(spec: Spec, structure: Structure, design: Design) -> dict[Address, bool]:
    """Say which coefficients are paths, of the covariates that `paths` names. Their others are 0."""
    paths, coefficients = spec.paths or {}, {}
    for name, node in structure.nodes.items():
        for term in design.covariates if isinstance(node, int) else design.factor_covariates:
            names = {term.name, design.covariate_of(term)}
            if any(names & set(predictors) for predictors in paths.values()):
                coefficients[node, coefficient_label(term.name)] = bool(names & set(paths.get(name, ())))
    return coefficients
