"""The kinds of model. The loadings plugin names one, and nothing else asks which it is."""

from collections.abc import Sequence
from typing import Any, cast

from .contracts.loadings import AnyLoadings
from .contracts.search import RotationSearch
from .errors import PluginError
from .indicators.coded import Coding
from .indicators.design import Design
from .model.model import Model
from .model.reporter import Reporter
from .spec.model import Spec


def build_model(
    spec: Spec, codings: Sequence[Coding], largest: Sequence[int] | None, design: Design | None = None
) -> Model:
    """Return the model of a complete spec. The arguments are those of `Model`.

    Only the kind that is used is imported, which keeps the command's start quick.
    """
    assert isinstance(spec.loadings, AnyLoadings)
    kind, design = spec.loadings.model_kind, design or Design()
    if kind == "additive":
        from .additive.model import AdditiveModel

        return AdditiveModel(spec, codings, largest, design)
    if kind == "linked" and isinstance(spec.search, RotationSearch):
        from .linked.rotated_model import RotatedModel

        return RotatedModel(spec, codings, largest, design)
    if kind == "linked":
        from .linked.model import LinkedModel

        return LinkedModel(spec, codings, largest, design)
    raise PluginError(f'{spec.loadings.name}: there is no kind of model called "{kind}".')


def reporter_of(model: Model) -> Reporter[Any]:
    """Return what describes a model and its fits."""
    if model.loadings.model_kind == "additive":
        from .additive.reporter import AdditiveReporter

        return AdditiveReporter(cast(Any, model))

    from .linked.reporting.reporter import LinkedReporter, RotatedReporter

    return (RotatedReporter if model.rotation else LinkedReporter)(cast(Any, model))
