"""From the configural fit to the Dataset of a whole analysis of invariance."""

import json
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ... import __version__, progress
from ...errors import Notice, SpecError, listing
from ...fitting.candidates import Analysis
from ...fitting.fitted import Fitted
from ...fitting.parallel import Workers, one_thread
from ...kinds import reporter_of
from ...model.groups import SCALAR
from ...model.patterns import weigh
from ...model.reporter import Variables
from ...model.sampling import too_few_clusters
from ...results.comparison import statistics
from ...results.design import sampling_variables
from ...results.design_advice import design_advice
from ...results.estimates import estimates
from ...results.notices import notice_attrs
from ...results.soundness import soundness
from ...results.stored import FORMAT_VERSION
from ...spec.loading import load_spec
from ..fit_indices.results import quick_indices
from .differences import effects, loading_test, mean_variables, pooled_sd, what_differs
from .ladder import fit_ladder, ladder_notices
from .purification import Anchors, ColumnTests, column_tests, purification_notices, purify
from .ratios import ALPHA, NO_TEST, ChiSquareTest
from .refits import HeldModel, Refits, fit_from
from .waves import drift, wave_variables

#: The figures that are kept of each model.
_STATISTICS = ("log_likelihood", "log_likelihood_error", "n_parameters", "aic", "bic", "converged")
#: Its fit indices, and those of them whose change from the level before is kept too.
_INDICES, _CHANGES = ("cfi", "rmsea", "srmr"), ("cfi", "rmsea")


def invariance_dataset(configural: Analysis, workers: Workers) -> xr.Dataset:
    """Fit the ladder, test each column, and compare the groups with those that differ left free."""
    held, model = HeldModel.of(configural.fitted), configural.fitted.sample.model
    shown = model.waves.first_columns() if model.waves else list(range(len(model.names)))
    given = model.partial.intersection(shown)
    anchors = Anchors(held.sample(SCALAR, given).model, held.structure)
    if lacking := anchors.lacking(given):
        raise SpecError(
            f"partial: too few columns of {listing(lacking)} are left for the groups to share, so nothing puts "
            "them on one scale. Free fewer columns."
        )
    with one_thread(), np.errstate(divide="ignore", invalid="ignore"):
        fits = fit_ladder(configural.fitted, given, workers)
        final = scalar = fits[SCALAR]
        refits = Refits(scalar, workers, given)
        tested = purify(refits, anchors, given, len(model.names))
        with progress.task("Comparing the groups"):
            if tested.free != given:
                final = fit_from(
                    held.sample(SCALAR, tested.free), held.structure, refits.point(tested.free), refits.guides
                )
            sample = final.sample
            of_ladder, on_indices = _ladder(fits, final)
            if model.waves:
                of_means, labels = wave_variables(final, scalar)
            else:
                sizes = weigh(model.design.group_of(sample.design), sample.weights)
                of_means = mean_variables(final, scalar) | {"group_size": ("group", sizes)}
                factors = [held.structure.name(factor) for factor in held.structure.factors]
                labels = {"indicator": model.names, "group": model.design.groups, "factor": factors}
            initial = column_tests(refits, anchors, given, len(model.names)).adjusted
            of_columns = _columns(final, tested, refits, given) | {
                "dif_initial_p_value": ("indicator", initial)
            }
            variables: Variables = {
                **of_ladder,
                **{name: (dims, values[..., shown]) for name, (dims, values) in of_columns.items()},
                **of_means,
                "n_observations": ((), statistics(final)["n_observations"]),
                **sampling_variables(sample),
            }
            notices = [
                *configural.indicators.notices,
                *ladder_notices(fits),
                *on_indices,
                *_withheld(variables),
                *_advice(final),
                *purification_notices(tested, refits, anchors, model.names),
            ]
    labels = {"level": list(fits), **labels}
    coords: dict[str, Any] = {dim: np.array(names, dtype=str) for dim, names in labels.items()}
    coords["label"] = "indicator", np.array([model.codings[j].label for j in shown], dtype=str)
    attrs = {
        "format_version": FORMAT_VERSION,
        "result_type": "invariance",
        "dfa_framework_version": __version__,
        "description": reporter_of(sample.model).describe(),
        "source": configural.indicators.path or "",
        "spec": json.dumps(_stated_spec(final)),
        "alpha": ALPHA,
        **notice_attrs(notices),
    }
    return xr.Dataset(variables, coords, attrs)


def _ladder(fits: Mapping[str, Fitted], final: Fitted) -> tuple[Variables, list[Notice]]:
    """Return the figures of each level, and those of the final model against the configural.

    The notes are those of the configural model's fit indices.
    """
    models = [*fits.values(), final]
    before = [0, *range(len(fits) - 1), 0]
    indices = {
        key: quick_indices(fitted) for key, fitted in {id(fitted): fitted for fitted in models}.items()
    }
    rows: list[dict[str, Any]] = []
    for fitted, freer in zip(models, (models[place] for place in before), strict=True):
        test = ChiSquareTest.between(freer, fitted) if rows else NO_TEST
        own, of_freer = (indices[id(model)][0]._asdict() for model in (fitted, freer))
        figures = statistics(fitted)
        rows.append(
            {name: figures[name] for name in _STATISTICS}
            | {"chi_square": test.chi_square, "df": test.df, "p_value": test.p_value}
            | {name: own[name] for name in _INDICES}
            | {f"{name}_change": own[name] - of_freer[name] if rows else np.nan for name in _CHANGES}
        )
    *levels, last = rows
    variables: Variables = {
        **{name: ("level", np.array([row[name] for row in levels])) for name in last},
        **{f"partial_{name}": ((), value) for name, value in last.items()},
    }
    return variables, indices[id(models[0])][1]


def _columns(final: Fitted, tested: ColumnTests, refits: Refits, given: Collection[int]) -> Variables:
    """Return each column's test, and its effects in the model that has it free."""
    columns, flagged = range(len(tested.tests)), tested.flagged
    waves, design = final.sample.model.waves, final.sample.model.design
    by_group = np.full((len(waves.names) if waves else design.n_groups, len(columns)), np.nan)
    effects_of = drift if waves else effects
    loading_p_values, where = np.full(len(columns), np.nan), [""] * len(columns)
    for j, test in enumerate(tested.tests):
        if j in tested.free:
            by_group[:, j], of_loadings = effects_of(final, final.point(), j), loading_test(final, j)
            loading_p_values[j] = of_loadings.p_value
            if j in flagged:
                where[j] = what_differs(test, of_loadings) if final.structure.parents(j) else "distribution"
        elif test.df:
            by_group[:, j] = effects_of(final, refits.point_with(j, tested.free), j)
    largest = by_group[np.abs(by_group).argmax(axis=0), columns]
    table = {
        "p_value": tested.adjusted,
        "raw_p_value": [test.p_value for test in tested.tests],
        "chi_square": [test.chi_square for test in tested.tests],
        "df": [test.df for test in tested.tests],
        "flagged": [j in flagged for j in columns],
        "free": [j in tested.free for j in columns],
        "given": [j in given for j in columns],
        "effect": largest,
        "standardized_effect": largest / pooled_sd(final.sample),
        "loading_p_value": loading_p_values,
        "in": where,
    }
    return {
        **{f"dif_{name}": ("indicator", np.array(values)) for name, values in table.items()},
        "group_dif_effect": (("group", "indicator"), by_group),
    }


def _withheld(variables: Variables) -> Iterator[Notice]:
    """Say why tests that have degrees of freedom have no p-value."""
    dfs, p_values = (
        np.hstack([variables[prefix + name][1] for prefix in ("", "partial_", "dif_")])
        for name in ("df", "p_value")
    )
    if len(withheld := dfs[(dfs > 0) & np.isnan(p_values)]):
        yield Notice(
            "too_few_clusters", f"Some tests are not given: {too_few_clusters(int(withheld.min()))}."
        )


def _advice(final: Fitted) -> Iterator[Notice]:
    """Yield what a result would say of the model that the means come from."""
    yield from soundness(final, estimates(final))
    yield from final.reporter.advice(final)
    yield from design_advice(final)


def _stated_spec(final: Fitted) -> dict[str, Any]:
    """Return the spec that fits the final model again, with its structure in place of any search."""
    model, structure = final.sample.model, final.structure
    if model.spec.has_relations:
        return model.spec.to_dict()
    if model.rotation and structure.factors:
        return load_spec(model.spec, n_factors=len(structure.factors)).to_dict()
    factors = {structure.name(f): list(map(structure.name, own)) for f, own in structure.members.items()}
    return load_spec(model.spec, factors=factors).to_dict()
